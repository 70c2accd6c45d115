import { setTimeout as sleep } from "node:timers/promises";
import { settingsOf } from "../src/node/options.js";
import { natsBackend } from "../src/transport/nats.js";
import { leaderOf, Members, startServers } from "./members.js";
import { withNats } from "./support.js";

withNats("three nodes on three servers, under load", ({ atEnd }) => {
  test("of writers that name one revision, exactly one wins", async () => {
    const listener = { arrived() {}, disconnected() {}, reconnected() {}, troubled() {}, closed() {} };
    const stores = [];
    for (const { url } of await startServers(atEnd)) {
      const settings = settingsOf({ name: "a", replicas: 3, nats: { servers: url, pingInterval: 60_000 } });
      const store = await natsBackend(settings).connect("a.a", listener);
      atEnd(() => store.close());
      stores.push(store);
    }
    // A read fails until JetStream has a leader.
    for (const store of stores) while (await store.read("key").catch(() => sleep(100, true)));
    for (let key = 0; key < 10; key++) {
      for (let round = 0, revision = 0; round < 5; round++) {
        const written = await Promise.all(stores.map((store, i) => store.write(`${key}`, `${i}`, revision, 30_000)));
        expect(written.filter(Boolean)).toHaveLength(1);
        revision = written.find(Boolean);
      }
    }
  });

  test("through every fault there is one holder and each call settles, and a deploy fails no call", async () => {
    const servers = await startServers(atEnd);
    const members = new Members(atEnd, { replicas: 3, nodeTimeout: 3000, leaseTimeout: 4000 });

    /** Each node prefers another server. */
    async function start(index) {
      const urls = [0, 1, 2].map((offset) => servers[(index + offset) % 3].url);
      const node = await members.start(`n${index}`, { nats: { servers: urls, noRandomize: true } });
      await node.ask("contend");
      await node.ask("load");
      return node;
    }

    /** Waits until every node reaches every other and one instance, and gives that instance. */
    async function recovered() {
      const attempt = async (node) => {
        for (const { name } of nodes) await node.ask("call", name, Infinity, "echo");
        return node.ask("who");
      };
      for (;;) {
        const answers = await Promise.all(nodes.map((node) => attempt(node).catch(unlessLost)));
        if (answers.every((answer) => answer !== undefined && answer.token === answers[0]?.token)) return answers[0];
      }
    }
    function unlessLost(error) {
      if (error.code === undefined) throw error;
    }

    /** A lease can be won only while JetStream has a leader, so this also waits out an election. */
    async function handOver() {
      const before = await recovered();
      const holder = nodes.find(({ name }) => name === before.node);
      await holder.ask("resign");
      await holder.ask("contend");
      expect((await recovered()).token).toBeGreaterThan(before.token);
    }

    const nodes = await Promise.all([0, 1, 2].map(start));
    for (let round = 0; round < 10; round++) await handOver();

    const leader = await leaderOf(servers);
    await leader.kill();
    await handOver();
    await leader.start();

    for (const server of servers) {
      await leaderOf(servers);
      await server.kill("SIGUSR2");
      await server.start();
    }
    expect(members.all("log").map(({ msg }) => msg)).toContainEqual(expect.stringContaining("lame-duck"));

    await recovered();
    const paused = await leaderOf(servers);
    paused.setPaused(true);
    await handOver();
    paused.setPaused(false);

    await leaderOf(servers);
    const { node: victim, token } = await recovered();
    const index = nodes.findIndex(({ name }) => name === victim);
    await nodes[index].kill();
    nodes[index] = await start(index);
    expect((await recovered()).token).toBeGreaterThan(token);

    await Promise.all(nodes.map((node) => node.ask("unload")));
    const failedBeforeDeploy = members.all("failed").length;
    await Promise.all(nodes.map((node) => node.ask("load")));
    const beforeDeploy = await recovered();
    for (const [index, node] of nodes.entries()) {
      await node.ask("unload");
      await node.ask("shutdown");
      await node.kill();
      nodes[index] = await start(index);
      await recovered();
    }
    expect((await recovered()).token).toBeGreaterThan(beforeDeploy.token);
    await Promise.all(nodes.map((node) => node.ask("unload")));

    const failed = members.all("failed");
    const begun = members.all("work").flatMap(({ id }) => id ?? []);
    const { reigns } = members;
    expect(failed.slice(failedBeforeDeploy)).toEqual([]);
    expect(reigns).toEqual([...new Set(reigns)].sort((a, b) => a - b));
    expect(reigns.length).toBeGreaterThanOrEqual(15);
    expect(begun.length).toBeGreaterThan(200);
    expect(new Set(begun).size).toBe(begun.length);
    expect(failed.filter(({ id, undelivered }) => undelivered && begun.includes(id))).toEqual([]);
  }, 240_000);
});
