import { createName } from "troupe";
import { genServer, actor } from "troupe/behaviors";
import { singleton } from "troupe/cluster";
import { pause } from "../../behaviors/test/virtual.js";
import { idle, virtual } from "../../core/test/support.js";
import { NodeSpec } from "../src/node/node.js";
import { settingsOf } from "../src/node/options.js";
import { join, MemoryNats } from "./memory.js";
import { Echo } from "./support.js";

// The default lease lasts 10 s and is renewed every 2 s. Its holder stops the instance 6 s after the last renewal.
const name = createName("it");
const KEY = "singleton.it";

/** The store of a lone node. It answers at once, except where a test says otherwise about the singleton's key. */
class Store {
  values = new Map();
  reachable = true;
  /** What to await between the next read or write and its answer. */
  next = { read: undefined, write: undefined };
  #revision = 0;

  set(key, value) {
    this.values.set(key, { value, revision: ++this.#revision });
    return this.#revision;
  }

  giveToRival(length) {
    this.set(KEY, JSON.stringify({ version: 1, holder: "rival", length }));
  }

  /** The next write is stored at once and answered after `ms`. Nothing gets through after it. */
  answerLateThenFail(ms) {
    this.next.write = () => ((this.reachable = false), pause(ms));
  }

  read = (key) => this.#request("read", key, () => this.values.get(key));

  write = (key, value, revision) =>
    this.#request("write", key, () =>
      (this.values.get(key)?.revision ?? 0) === revision ? this.set(key, value) : undefined,
    );

  async #request(kind, key, act) {
    if (key !== KEY) return act();
    if (!this.reachable) throw new Error("timeout");
    const [result, beforeAnswer] = [act(), this.next[kind]];
    this.next[kind] = undefined;
    await beforeAnswer?.();
    return result;
  }
}

/** A lone node, its store, and the times at which its singleton's instances start and end. */
async function loneNode(system, options = {}) {
  const store = new Store();
  const bus = { limit: 65_536, read: store.read, write: store.write, publish() {}, async flush() {}, close() {} };
  const backend = { unique: () => "only", connect: async () => bus };
  const cluster = await system.start(new NodeSpec(settingsOf({ name: "a", ...options }), backend));
  const history = [];
  const origin = system.now();
  const note = (what) => history.push(`${what} at ${system.now() - origin}`);
  const Leader = genServer({
    init: (_, { self }) => (note("start"), void self.onExit(note)),
  });
  const contend = (describe = Leader) => system.start(singleton(cluster, name, describe));
  return { store, history, note, contend };
}

virtual("a renewal counts from before its write, however late the answer", async (system) => {
  const { store, history, contend } = await loneNode(system);
  await contend();
  await system.advance(1000);
  store.answerLateThenFail(3000);
  await system.advance(20_000);
  expect(history).toEqual(["start at 0", "shutdown at 8000"]);
});

virtual("a new lease counts from before its write, however late the answer", async (system) => {
  const { store, history, contend } = await loneNode(system);
  store.answerLateThenFail(3000);
  await contend();
  await system.advance(20_000);
  expect(history).toEqual(["start at 3000", "shutdown at 6000"]);
});

virtual("a grant that comes too late starts nothing until a renewal confirms it", async (system) => {
  const { store, history, contend } = await loneNode(system);
  store.answerLateThenFail(6000);
  await contend();
  await system.advance(7000);
  expect(history).toEqual([]);
  store.reachable = true;
  await system.advance(20_000);
  expect(history).toEqual(["start at 8000"]);
});

virtual("an instance is killed as soon as a renewal finds another holder", async (system) => {
  const { store, history, contend } = await loneNode(system);
  await contend();
  await system.advance(1000);
  store.giveToRival(60_000);
  await system.advance(20_000);
  expect(history).toEqual(["start at 0", "killed at 2000"]);
});

virtual("a renewal that was stored but never answered does not cost the lease", async (system) => {
  const { store, history, contend } = await loneNode(system);
  await contend();
  await system.advance(1000);
  store.next.write = () => Promise.reject(new Error("timeout"));
  await system.advance(30_000);
  expect(history).toEqual(["start at 0"]);
});

virtual("a renewal that fails is tried again for as long as that can keep the instance", async (system) => {
  const { store, history, contend } = await loneNode(system);
  await contend();
  await system.advance(1000);
  store.reachable = false;
  await system.advance(4700);
  store.reachable = true;
  await system.advance(30_000);
  expect(history).toEqual(["start at 0"]);
});

virtual("a renewal that comes while the instance is stopping gives it no more time", async (system) => {
  const { store, history, note, contend } = await loneNode(system);
  const Slow = genServer({
    init: (_, { self }) => void self.onExit(note),
    terminate: ({ self }) => self.sleep(60_000),
  });
  await contend(() => Slow().with({ stopTimeout: 60_000 }));
  await system.advance(1000);
  store.next.write = () => pause(4500);
  await system.advance(7500);
  expect(history).toEqual(["killed at 8000"]);
});

virtual("with replicas, the default lease outlasts a slow election", async (system) => {
  const { store, history, contend } = await loneNode(system, { replicas: 3 });
  await contend();
  await system.advance(5900);
  store.reachable = false;
  await system.advance(11_000);
  store.reachable = true;
  await system.advance(60_000);
  expect(history).toEqual(["start at 0"]);
});

virtual("a stop gives the lease up even if the first try fails", async (system) => {
  const { store, contend } = await loneNode(system);
  const contender = await contend();
  await system.advance(500);
  store.reachable = false;
  const stopped = contender.stop();
  await system.advance(1000);
  store.reachable = true;
  await stopped;
  expect(JSON.parse(store.values.get(KEY).value).holder).toBeNull();
});

for (const length of [3100, 31_000]) {
  virtual(`a contender waits exactly the holder's ${length} ms, whatever its own leaseTimeout`, async (system) => {
    const { store, history, contend } = await loneNode(system);
    store.giveToRival(length);
    await contend();
    await system.advance(40_000);
    expect(history).toEqual([`start at ${length}`]);
  });
}

virtual("a contender that is stopped during a read does not go on to take the lease", async (system) => {
  const { store, contend } = await loneNode(system);
  store.next.read = () => pause(1000);
  const contender = await contend();
  await system.advance(500);
  await contender.stop();
  await system.advance(20_000);
  expect(store.values.get(KEY)).toBeUndefined();
});

virtual("an instance that ignores the stop and hangs in cleanup is gone before its lease ends", async (system) => {
  const { store, history, note, contend } = await loneNode(system);
  function* stubborn(self) {
    self.trapExit = true;
    self.onExit(note);
    try {
      yield* idle(self);
    } finally {
      note("cleanup");
      yield* self.sleep(60_000);
    }
  }
  await contend(() => actor(stubborn).with({ stopTimeout: 60_000 }));
  await system.advance(1000);
  store.reachable = false;
  await system.advance(20_000);
  expect(history).toEqual(["cleanup at 8000", "killed at 9000"]);
});

for (const [older, newer] of ["ab", "ba"]) {
  virtual(`a node that hears of instances on ${older} and ${newer} uses the higher token`, async (system) => {
    const nats = new MemoryNats(system);
    const nodes = { a: await join(nats, "a"), b: await join(nats, "b") };
    async function run(node) {
      const { system, cluster } = nodes[node];
      await system.start(singleton(cluster, name, () => Echo(node), { leaseTimeout: 100_000 }));
      await system.advance(100);
    }
    await run(older);
    // The older instance runs on until its next renewal.
    nats.values.delete(KEY);
    await run(newer);
    const { cluster } = await join(nats, "c");
    await system.advance(100);
    expect(await cluster.addressOf(name).call("tag")).toBe(newer);
  });
}
