import { createName } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { clusterNode, singleton } from "troupe/cluster";
import { captureLog, failure, idle, virtual } from "../../core/test/support.js";
import { join, MemoryNats } from "./memory.js";
import { Echo } from "./support.js";

const name = createName("echo");

async function pair(system, options) {
  const nats = new MemoryNats(system);
  const [a, b] = [await join(nats, "a", options), await join(nats, "b", options)];
  const local = await b.system.start(Echo("first"));
  b.cluster.expose(name, local);
  return { nats, a, b, local, echo: await a.cluster.lookup("b", name) };
}

virtual("only what is exposed can be looked up, and only until it dies or is withdrawn", async (system) => {
  const { a, b, local } = await pair(system);
  const other = createName("other");
  const ref = b.system.spawn(idle, { register: other });
  expect(await a.cluster.lookup("b", other)).toBeUndefined();
  const waiting = [a.cluster.whereis("b", other), b.cluster.whereis("b", other)];
  await system.advance(60_000);
  const withdraw = b.cluster.expose(other, ref);
  expect((await Promise.all(waiting)).map((found) => found.name)).toEqual(["idle", "idle"]);
  expect(() => b.cluster.expose(other, local)).toThrow(expect.objectContaining({ code: "duplicate" }));
  withdraw();
  await local.stop();
  expect([await a.cluster.lookup("b", other), await a.cluster.lookup("b", name)]).toEqual([undefined, undefined]);
  expect((await failure(a.cluster.lookup("nobody", name))).code).toBe("noconnection");
  const abandoned = failure(a.cluster.whereis("nobody", name));
  await a.cluster.stop();
  expect((await abandoned).code).toBe("noconnection");
});

virtual("a link carries a crash across nodes, and a lost node breaks it with noconnection", async (system) => {
  const { nats, a, b, echo } = await pair(system);
  const linked = a.system.inbox({ trapExit: true });
  linked.link(echo);
  await failure(echo.call("crash"));
  expect((await linked.receive()).reason).toEqual(new RangeError("boom"));
  b.cluster.expose(name, b.system.spawn(idle));
  linked.link(await a.cluster.lookup("b", name));
  nats.parted.add("b");
  expect((await linked.receive()).reason).toBe("noconnection");
});

virtual("the loss of a last message is noticed, though nothing follows it", async (system) => {
  const { nats, a, echo } = await pair(system);
  const watcher = a.system.inbox();
  watcher.watch(echo);
  nats.drops = (packet) => packet.includes("lost");
  echo.send("lost");
  expect((await watcher.receiveWithin(1100)).reason).toBe("noconnection");
});

virtual("what waits for a silent node is bounded, and nothing waits for one that is down", async (system) => {
  const { nats, echo } = await pair(system, { buffer: 10 });
  nats.parted.add("a");
  expect(Array.from({ length: 50 }, () => echo.send(1)).filter(Boolean)).toHaveLength(10);
  expect((await failure(echo.call("tag"))).code).toBe("full");
  await system.advance(7000);
  expect([echo.send(1), (await failure(echo.call("tag"))).code]).toEqual([false, "noconnection"]);
});

virtual("a new life takes a silent one's name, the old one ends, and its refs reach nothing new", async (system) => {
  const { nats, a, b, local, echo } = await pair(system);
  const events = [];
  a.cluster.subscribe(({ type }) => events.push(type));
  const next = nats.network.addSystem("next");
  nats.drops = (packet) => packet.includes(" b.life2 ");
  nats.values.delete("node.b");
  const cluster = await next.start(nats.node("b"));
  const fresh = await next.start(Echo("second"));
  cluster.expose(name, fresh);
  expect(fresh.id).toBe(local.id);
  expect((await failure(b.cluster.join())).code).toBe("duplicate");
  expect(await (await a.cluster.whereis("b", name)).call("tag")).toBe("second");
  expect((await failure(echo.call("add", 1))).code).toBe("noconnection");
  expect([await fresh.call("read"), events]).toEqual([[], ["node-down", "node-up"]]);
});

virtual("refs, names, groups and listeners outlast a restart of the node's child", async (system) => {
  const { nats, a } = await pair(system);
  const c = nats.network.addSystem("c");
  const app = await c.start(supervisor({ children: { cluster: nats.node("c"), echo: Echo("c") } }));
  const { cluster, echo: local } = app.children;
  cluster.expose(name, local);
  await cluster.group("all").join(local);
  const echo = await a.cluster.whereis("c", name);
  await system.advance(100);
  const events = [];
  cluster.subscribe(({ type, node }) => node === "a" && events.push(type));
  cluster.kill();
  local.kill();
  await system.advance(1100);
  expect([await echo.call("tag"), events]).toEqual(["c", ["node-down", "node-up"]]);
  expect([await a.cluster.lookup("c", name), await a.cluster.group("all").members()]).toEqual([echo, [echo]]);
});

virtual("an address keeps its name and its groups when a lost link kills its instance", async (system) => {
  const { nats, a, echo } = await pair(system);
  const { child } = (await a.system.start(supervisor({ children: { child: Echo() } }))).children;
  a.cluster.expose(name, child);
  await a.cluster.group("all").join(child);
  a.system.link(child, echo);
  nats.parted.add("b");
  expect((await failure(child.join())).code).toBe("noconnection");
  expect([await a.cluster.lookup("a", name), await a.cluster.group("all").members()]).toEqual([child, [child]]);
});

virtual("a ref that a third node passes on works before its own node has been heard", async (system) => {
  const { nats, a, echo } = await pair(system);
  a.cluster.expose(name, echo);
  nats.drops = (packet) => /^\S+ (hello c|hello b)/.test(packet);
  const c = await join(nats, "c");
  const passed = await c.cluster.whereis("a", name);
  expect(c.cluster.listNodes()).toEqual(["a"]);
  expect(await passed.call("tag")).toBe("first");
});

virtual("a group has members on every node, and loses those of a node for as long as it is down", async (system) => {
  const { nats, a, b } = await pair(system);
  const [near, far] = [a.system.inbox({ name: "near" }), b.system.inbox({ name: "far" })];
  const names = async () => (await group.members()).map((ref) => ref.name);
  const group = a.cluster.group("a.* >");
  await group.join(near.ref);
  await b.cluster.group("a.* >").join(far.ref);
  await b.cluster.group("other").join(far.ref);
  const [, remote] = await group.members();
  await group.join(remote);
  remote.send(1);
  group.publish(2);
  remote.send(3);
  await system.advance(10);
  expect([far.tryReceive(), far.tryReceive(), far.tryReceive(), far.mailboxSize]).toEqual([1, 2, 3, 0]);
  expect([near.tryReceive(), await a.cluster.listGroups()]).toEqual([2, ["a.* >", "other"]]);
  nats.parted.add("b");
  await system.advance(3000);
  expect(await names()).toEqual(["near"]);
  nats.parted.clear();
  await system.advance(1100);
  expect(await names()).toEqual(["near", "far"]);
  expect([await group.leave(remote), await names()]).toEqual([true, ["near"]]);
});

virtual("a listener that throws is logged, and the others are told", async (system) => {
  const nats = new MemoryNats(system);
  const { logger, lines } = captureLog("error");
  const { cluster } = await join(nats, "a", {}, { logger });
  const events = [];
  cluster.subscribe(() => JSON.parse(""));
  cluster.subscribe((event) => events.push(event));
  cluster.subscribe(() => events.push("unsubscribed"))();
  await join(nats, "b");
  await system.advance(10);
  expect([events, lines.length]).toEqual([[{ type: "node-up", node: "b" }], 1]);
});

async function contenders(system, describe) {
  const nats = new MemoryNats(system);
  const tree = (node) =>
    supervisor({ children: { cluster: nats.node(node) } }).and(({ cluster }) => ({
      it: singleton(cluster, name, (token) => describe({ node, token })),
    }));
  const a = await nats.network.addSystem("a").start(tree("a"));
  await a.children.it.call("tag");
  const b = await nats.network.addSystem("b").start(tree("b"));
  const onlooker = await join(nats, "c");
  return { nats, a, b, onlooker, address: onlooker.cluster.addressOf(name) };
}

virtual("a singleton moves at once when its node stops, and its address holds mail meanwhile", async (system) => {
  const { a, onlooker, address } = await contenders(system, Echo);
  const first = await address.call("tag");
  const watcher = onlooker.system.inbox();
  watcher.watch(address);
  const start = system.now();
  void a.stop();
  expect((await watcher.receive()).reason).toBe("shutdown");
  const second = await address.call("tag");
  expect([first.node, second.node, second.token > first.token]).toEqual(["a", "b", true]);
  expect(system.now() - start).toBeLessThan(50);
  await onlooker.cluster.stop();
  expect([address.alive, (await failure(address.call("tag"))).code]).toEqual([false, "noproc"]);
});

virtual("a singleton that is cut off stops in order before its lease ends, which is no crash", async (system) => {
  const history = [];
  const Leader = genServer({
    init: ({ node }) => (history.push(`${node} starts`), node),
    calls: { tag: ({ state }) => state },
    terminate: ({ state }, reason) => void history.push(`${state} ends with ${reason}`),
  });
  const { nats, a, address } = await contenders(system, Leader);
  await system.advance(60_000);
  nats.parted.add("a");
  await system.advance(6000);
  expect(history).toEqual(["a starts", "a ends with shutdown"]);
  await system.advance(6100);
  nats.parted.clear();
  expect([await address.call("tag"), await a.children.it.call("tag")]).toEqual(["b", "b"]);
  expect((await a.listChildren()).map(({ restarts }) => restarts)).toEqual([0, 0]);
});

virtual("a stubborn singleton that has been asked to stop is replaced, though the store is back", async (system) => {
  const Stubborn = genServer({
    init: ({ token }) => token,
    calls: { tag: ({ state }) => state },
    terminate: ({ self }) => self.sleep(100_000),
  });
  const { nats, a } = await contenders(system, (tag) => Stubborn(tag).with({ stopTimeout: 200_000 }));
  const before = await a.children.it.call("tag");
  nats.parted.add("a");
  await system.advance(6100);
  nats.parted.clear();
  await system.advance(5000);
  expect(await a.children.it.call("tag")).toBeGreaterThan(before);
});

virtual("a singleton's crash counts at its supervisor, and the next instance has a higher token", async (system) => {
  const { a, address } = await contenders(system, Echo);
  const { token } = await address.call("tag");
  expect((await failure(address.call("crash"))).cause.message).toBe("boom");
  await system.advance(100);
  expect((await address.call("tag")).token).toBeGreaterThan(token);
  expect((await a.listChildren()).map(({ restarts }) => restarts)).toEqual([0, 1]);
});

virtual(
  "a singleton that cannot start fails with that error, is logged once, and gives its lease up",
  async (system) => {
    const nats = new MemoryNats(system);
    const { logger, lines } = captureLog("error");
    const { cluster, system: node } = await join(nats, "a", {}, { logger });
    const Broken = genServer({ init: () => JSON.parse("") });
    for (const [describe, error] of [
      [Broken, /JSON/],
      [() => 5, /must be a child spec/],
    ]) {
      const keeper = await node.start(singleton(cluster, name, describe));
      expect((await failure(keeper.join())).message).toMatch(error);
      await system.advance(10);
      expect(lines.splice(0)).toHaveLength(1);
      expect(JSON.parse(nats.values.get("singleton.echo").value).holder).toBeNull();
    }
  },
);

virtual("bad arguments are refused", async (system) => {
  const { a, local } = await pair(system);
  for (const [act, text] of [
    [() => clusterNode({}), /a node's name must be/],
    [() => clusterNode({ name: "x".repeat(129) }), /at most 128/],
    [() => clusterNode({ name: "a", servers: "x" }), /unknown key "servers"/],
    [() => clusterNode({ name: "a", nats: "nats://me:secret@x" }), /but got 'a string'$/],
    [() => clusterNode({ name: "a", nodeTimeout: Infinity }), /nodeTimeout must be/],
    [() => clusterNode({ name: "a", buffer: 0 }), /buffer must be/],
    [() => clusterNode({ name: "a", replicas: 6 }), /replicas must be/],
    [() => singleton(local, name, Echo), /clusterNode/],
    [() => singleton(a.cluster, "echo", Echo), /createName/],
    [() => singleton(a.cluster, name, Echo()), /must be a function/],
    [() => singleton(a.cluster, name, Echo, { leaseTimeout: NaN }), /leaseTimeout must be/],
    [() => a.cluster.expose(name, local), /this node's system/],
  ]) {
    expect(act).toThrow(expect.objectContaining({ code: "invalid-argument", message: expect.stringMatching(text) }));
  }
});
