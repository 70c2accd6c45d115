import { AsyncLocalStorage } from "node:async_hooks";
import { createName } from "troupe";
import { genServer, pool, supervisor } from "troupe/behaviors";
import { singleton } from "troupe/cluster";
import { failure, virtual } from "../../core/test/support.js";
import { join, MemoryNats } from "./memory.js";
import { Echo } from "./support.js";

const name = createName("it");

/** The singleton runs on "a", and "b" contends. */
async function cluster(system, cleanupTime, wrap = (spec) => spec) {
  const nats = new MemoryNats(system);
  const storage = new AsyncLocalStorage();
  const begun = [];
  const Job = genServer({
    init: (node) => node,
    calls: {
      *work({ self, state }, id) {
        begun.push({ id, node: state, context: storage.getStore() });
        yield* self.sleep(2);
      },
      crash: () => JSON.parse(""),
    },
    info: ({ state }, id) => void begun.push({ id, node: state }),
    terminate: ({ self }) => (cleanupTime > 0 ? self.sleep(cleanupTime) : undefined),
  });
  async function start(node) {
    const tree = supervisor({ children: { cluster: nats.node(node) } }).and(({ cluster }) => ({
      it: singleton(cluster, name, () => wrap(Job(node))),
    }));
    const system = nats.network.addSystem(node, { context: { storage } });
    const app = await system.start(tree);
    const address = app.children.cluster.addressOf(name);
    await address.call("work", "first");
    return { app, address, system };
  }
  const nodes = { a: await start("a"), b: await start("b") };
  begun.length = 0;
  return { ...nodes, storage, begun };
}

for (const cleanupTime of [0, 10]) {
  virtual(
    `a hand-over with ${cleanupTime} ms of cleanup begins each call once, in order and in context`,
    async (system) => {
      const { a, b, storage, begun } = await cluster(system, cleanupTime);
      const ids = Array.from({ length: 60 }, (_, id) => id);
      const calls = [];
      for (const id of ids) {
        if (id === 5) void a.app.stop();
        calls.push(storage.run(id, () => b.address.call("work", id)));
        await system.advance(1);
      }
      await Promise.all(calls);
      expect(begun.map(({ id, context }) => [id, context])).toEqual(ids.map((id) => [id, id]));
      expect([begun[0].node, begun.at(-1).node]).toEqual(["a", "b"]);
    },
  );
}

virtual("a pool is handed over with no failed call too", async (system) => {
  const { a, b, begun } = await cluster(system, 10, (member) => pool({ size: 2, member }));
  const calls = [];
  for (let id = 0; id < 60; id++) {
    if (id === 5) void a.app.stop();
    calls.push(b.address.call("work", id));
    await system.advance(1);
  }
  await Promise.all(calls);
  expect(begun).toHaveLength(60);
});

/** Passes each request on to `to`, and counts them in `seen`. */
const forwarder = (to, seen = []) =>
  function* (self) {
    for (;;) {
      seen.push(yield* self.receive());
      self.forward(to);
    }
  };

virtual("calls that a gateway has forwarded are handed over too", async (system) => {
  const { a, b, begun } = await cluster(system, 10);
  const Gateway = genServer({ calls: { work: ({ self }) => void self.forward(b.address) } });
  const gateway = await b.system.start(Gateway());
  const ids = Array.from({ length: 30 }, (_, id) => id);
  const calls = [];
  for (const id of ids) {
    if (id === 5) void a.app.stop();
    calls.push(gateway.call("work", id));
    await system.advance(1);
  }
  await Promise.all(calls);
  expect(begun.map(({ id }) => id)).toEqual(ids);
});

virtual("a call that the instance has forwarded to a dead actor fails, and is not begun again", async (system) => {
  const { cluster, system: node } = await join(new MemoryNats(system), "a");
  const gone = await node.start(Echo());
  await gone.stop();
  const seen = [];
  const it = await node.start(singleton(cluster, name, () => forwarder(gone, seen)));
  expect(await failure(it.request("once"))).toMatchObject({ code: "noproc", undelivered: false });
  expect(seen).toEqual(["once"]);
});

virtual("a close that answers another session says nothing about this one's calls", async (system) => {
  const nats = new MemoryNats(system);
  const [a, b] = [await join(nats, "a"), await join(nats, "b")];
  b.cluster.expose(name, await b.system.start(Echo()));
  const taken = failure((await a.cluster.whereis("b", name)).call("hang"));
  await system.advance(10);
  const [, , from, session] = nats.packets.findLast((packet) => packet.startsWith("troupe/1 frame b.")).split(" ");
  nats.inject("a", `troupe/1 close ${from} ${session} 99 0\n0`);
  expect(await taken).toMatchObject({ code: "noconnection", undelivered: false });
});

virtual("what is sent while the instance is stopping waits for the next one", async (system) => {
  const { a, b, begun } = await cluster(system, 100);
  void a.app.stop();
  await system.advance(10);
  b.address.send("far");
  await system.advance(200);
  expect(begun).toEqual([{ id: "far", node: "b" }]);
});

virtual("a node that is leaving waits for the next instance to answer its own calls", async (system) => {
  const { a, begun } = await cluster(system, 10);
  const stopped = a.app.stop();
  await system.advance(5);
  await a.address.call("work", "late");
  await stopped;
  expect(begun).toMatchObject([{ id: "late", node: "b" }]);
});

virtual("calls that wait behind a crash fail, and say that they are safe to retry", async (system) => {
  const { b } = await cluster(system, 0);
  const failures = await Promise.all([b.address.call("crash"), b.address.call("work")].map(failure));
  expect(failures.map(({ undelivered }) => undelivered)).toEqual([false, true]);
});

virtual("a node that leaves says which calls it never took", async (system) => {
  const nats = new MemoryNats(system);
  const [a, b] = [await join(nats, "a"), await join(nats, "b")];
  b.cluster.expose(name, await b.system.start(Echo()));
  const echo = await a.cluster.whereis("b", name);
  const taken = failure(echo.call("hang"));
  await system.advance(10);
  void b.cluster.stop();
  const failures = await Promise.all([taken, failure(echo.call("tag"))]);
  expect(failures.map(({ code, undelivered }) => `${code} ${undelivered}`)).toEqual([
    "noconnection false",
    "noconnection true",
  ]);
});

virtual("a call that expires while no instance is known reaches the next one as a call", async (system) => {
  const nats = new MemoryNats(system);
  const [a, b] = [await join(nats, "a"), await join(nats, "b")];
  const causes = [];
  b.system.subscribe(({ type, cause }) => type === "dead-letter" && causes.push(cause));
  const address = a.cluster.addressOf(name);
  await failure(address.with({ timeout: 100 }).call("add", "expired"));
  await b.system.start(singleton(b.cluster, name, () => Echo().with({ mailbox: { expired: "drop" } })));
  expect([await address.call("read"), causes]).toEqual([[], ["expired"]]);
});

for (const [later, starts] of [
  ["this node's", true],
  ["the other's", false],
]) {
  virtual(
    `beside a node with no features, an instance waits to see that ${later} write was the later`,
    async (system) => {
      const nats = new MemoryNats(system);
      const { cluster, system: node } = await join(nats, "new", { replicas: 3 });
      nats.inject("new", "troupe/1 open old.5f 7 0 3\n");
      const tokens = [];
      await node.start(singleton(cluster, name, (token) => (tokens.push(token), Echo())));
      await system.advance(500);
      expect([tokens, nats.packets.some((packet) => packet.includes('"vacant"'))]).toEqual([[], true]);
      const rival = { value: '{"version":1,"holder":"old.5f/9","length":10000}', revision: 0.5 };
      if (!starts) nats.values.set("singleton.it", rival);
      await system.advance(1000);
      expect(tokens).toHaveLength(starts ? 1 : 0);
    },
  );
}
