import fc from "fast-check";
import { genServer } from "troupe/behaviors";
import { createNetwork, simulate, withTestSystem } from "troupe/testing";
import { failure } from "../../core/test/support.js";

const Log = genServer({
  init: () => [],
  calls: { read: ({ state }) => state, add: ({ state }, item) => state.push(item), hang: ({ defer }) => defer() },
});

test("a call takes the delay each way, and its arguments are cloned", () =>
  withTestSystem(async (system) => {
    const network = createNetwork(system, { delay: 30 });
    const local = await network.addSystem("other").start(Log());
    const log = network.reach(system, local);
    const item = { n: 1 };
    await log.call("add", item);
    expect(system.now()).toBe(60);
    const [stored] = await local.call("read");
    expect([stored === item, stored.n]).toEqual([false, 1]);
    expect(network.reach(system, local)).toBe(log);
  }));

test("a disconnection ends calls and watches, and the same ref works after a reconnection", () =>
  withTestSystem(async (system) => {
    const network = createNetwork(system);
    const other = network.addSystem("other");
    const log = network.reach(system, await other.start(Log()));
    const probe = system.probe();
    probe.watch(log);
    const hanging = failure(log.call("hang"));
    await system.advance(10);
    void log.call("add", "lost");
    await system.runUntilIdle();
    network.disconnect(system, other);
    expect((await hanging).code).toBe("noconnection");
    expect((await probe.receive()).reason).toBe("noconnection");
    expect((await failure(log.call("read"))).code).toBe("noconnection");
    expect(log.send("refused")).toBe(false);
    probe.watch(log);
    expect((await probe.receive()).reason).toBe("noconnection");
    expect(log.send("refused again")).toBe(false);
    network.reconnect(system, other);
    expect(await log.call("read")).toEqual([]);
    probe.watch(log);
    await log.stop({ reason: "done" });
    expect([(await probe.receive()).reason, probe.mailboxSize]).toEqual(["done", 0]);
  }));

test("under a search, every call settles, and what arrives is in order and arrives once", async () => {
  const result = await simulate({
    seed: 1,
    runs: 100,
    workload: fc.array(fc.nat(30), { minLength: 3 }),
    faults: { kinds: ["fault-point"] },
    async run({ system }, pauses) {
      const network = createNetwork(system);
      const local = await network.addSystem("other").start(Log());
      const log = network.reach(system, local);
      const calls = [];
      for (const [index, pause] of pauses.entries()) {
        calls.push(
          log
            .with({ timeout: Infinity })
            .call("add", index)
            .then(
              () => index,
              () => undefined,
            ),
        );
        await system.advance(pause);
      }
      const confirmed = (await Promise.all(calls)).filter((index) => index !== undefined);
      const arrived = await local.call("read");
      expect(arrived).toEqual([...new Set(arrived)].sort((a, b) => a - b));
      expect(arrived).toEqual(expect.arrayContaining(confirmed));
    },
  });
  expect(result.faults["fault-point"]).toBeGreaterThan(20);
});

test("a search finds code that takes the connection for granted", async () => {
  async function run({ system }) {
    const network = createNetwork(system);
    await network.reach(system, await network.addSystem("other").start(Log())).call("add", 1);
  }
  const error = await failure(simulate({ seed: 1, faults: { kinds: ["fault-point"] }, run }));
  expect(error.message).toMatch(/the connection (main → other|other → main)/);
});

test("bad arguments are refused", () =>
  withTestSystem((system) => {
    expect(() => createNetwork(system, { delay: -1 })).toThrow(/delay must be/);
    const network = createNetwork(system);
    expect(() => network.addSystem("main")).toThrow(/already/);
    expect(() => network.disconnect(system, {})).toThrow(/one of this network's/);
  }));

test("a system that the test adds after a tree has given up is no leak", async () => {
  const { gaveUp } = await simulate({
    seed: 1,
    runs: 40,
    faults: { kinds: ["kill"], actors: ["log"] },
    async run({ system }) {
      const network = createNetwork(system);
      const log = await system.start(Log().with({ name: "log" }));
      await log.call("read").catch(() => {});
      await log.call("read").catch(() => {});
      await network.addSystem("late").start(Log().with({ name: "other" }));
    },
  });
  expect(gaveUp).toBeGreaterThan(0);
});
