import { MEMBER, Members, startServers } from "./members.js";
import { onRelease, withHistory } from "./released.js";
import { withNats } from "./support.js";

withNats("a node of the first release beside a new one", ({ server, atEnd }) => {
  async function pair(options) {
    const program = onRelease(MEMBER);
    const members = new Members(atEnd, { nodeTimeout: 20_000, ...options });
    // The release does not retry its first start, so it comes when there is a bucket.
    const fresh = await members.start("new");
    return { members, fresh, old: await members.start("old", {}, program) };
  }

  withHistory("each calls, watches and streams to the other, in one unbroken session", async () => {
    const { members, fresh, old } = await pair({ nats: { servers: server().url } });
    const value = { map: new Map([[1n, new Date(5)]]), html: "<p>\\u003C</p>", bytes: Buffer.from("hi") };
    for (const [from, to] of [
      [fresh, "old"],
      [old, "new"],
    ]) {
      const call = (...args) => from.ask("call", to, 30_000, ...args);
      const copy = await call("echo", value);
      expect([[...copy.map.keys()], copy.html, `${copy.bytes}`]).toEqual([[1n], value.html, "hi"]);
      expect(await call("context")).toBeUndefined();
      await expect(from.ask("call", to, 50, "hang")).rejects.toMatchObject({ code: "timeout" });
      await expect(call("echo", "x".repeat(2 ** 21))).rejects.toThrow(/max_payload is 1048576/);
      expect(await from.ask("watchCrash", to)).toBe("SyntaxError");
      // More than may be on its way at once, so it ends only if the release's answers make room.
      await from.ask("stream", to, 40, 600_000);
      await from.ask("publish");
      expect(await call("count")).toBe(41);
    }
    expect(members.all("node-down")).toEqual([]);
    expect(members.all("log").filter(({ msg }) => /dropped/.test(msg))).toEqual([]);

    const third = await members.start("third");
    expect(await third.ask("call", "new", 30_000, "context")).toBe("a request");
    expect(await third.ask("call", "old", 30_000, "echo", 1)).toBe(1);
  });

  withHistory(
    "a singleton passes from each to the other on a replicated bucket",
    async () => {
      const servers = await startServers(atEnd);
      const { members, fresh, old } = await pair({ replicas: 3, nats: { servers: servers.map(({ url }) => url) } });
      await old.ask("contend");
      for (const [from, to] of [
        [old, fresh],
        [fresh, old],
      ]) {
        for (const node of [old, fresh]) expect((await node.ask("who")).node).toBe(from.name);
        await to.ask("contend");
        const taken = members.next(({ type, by }) => type === "work" && by === to.name);
        await from.ask("resign");
        await taken;
      }
      const { reigns } = members;
      expect(reigns).toEqual([...new Set(reigns)].sort((a, b) => a - b));
      expect(reigns).toHaveLength(3);
    },
    120_000,
  );
});
