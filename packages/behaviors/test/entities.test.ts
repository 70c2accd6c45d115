import { AsyncLocalStorage } from "node:async_hooks";
import { pino } from "pino";
import { createSystem } from "troupe";
import { actor, entities, genFsm, genServer, supervisor } from "troupe/behaviors";
import { createMetrics } from "troupe/inspector";
import { codeOr, explode, pause, virtual } from "./virtual.js";

/** A set whose entities note their starts, mail and stops in `log`, and fail the test if a key has two instances. */
function journal(options = {}, { init, terminate, ...more } = {}) {
  const log = [];
  const living = new Set();
  const Room = genServer({
    async init(key, context) {
      log.push(living.has(key) ? `${key} TWICE` : `${key} starts`);
      living.add(key);
      context.self.onExit(() => living.delete(key));
      await init?.(key, context);
      return { key, count: 0, waiting: [] };
    },
    calls: {
      add: ({ state }) => ++state.count,
      slow: (_, ms) => pause(ms),
      wait: ({ state, defer }) => (state.waiting[0] = defer()),
      quit: ({ stop }) => stop(),
      explode,
    },
    casts: {
      note: ({ state }, text) => log.push(`${state.key} ${text}`),
      wake: ({ state }) => state.waiting[0].resolve(1),
    },
    async terminate({ state }, reason) {
      await terminate?.(state.key);
      log.push(`${state.key} stops: ${reason}`);
    },
    ...more,
  });
  return { log, living, Room, spec: entities({ name: "rooms", entity: (key) => Room(key), ...options }) };
}

async function keysOf(set) {
  const keys = [];
  for await (const key of set.keys()) keys.push(key);
  return keys.sort();
}

describe("starting", () => {
  virtual(
    "get starts nothing, and the first message starts one instance for all of a key's addresses",
    async (system) => {
      const { log, spec } = journal({}, { init: () => pause(10) });
      const rooms = await system.start(spec);
      const [one, two] = [rooms.get("a"), rooms.get("a")];
      await system.advance(100);
      expect([log, one.name, one.alive]).toEqual([[], "rooms/a", true]);
      expect(await Promise.all([one.call("add"), two.call("add"), rooms.get("b").call("add")])).toEqual([1, 2, 1]);
      expect(log).toEqual(["a starts", "b starts"]);
      expect(await keysOf(rooms)).toEqual(["a", "b"]);
    },
  );

  virtual("starts overlap", async (system) => {
    const rooms = await system.start(journal({}, { init: () => pause(1000) }).spec);
    await Promise.all(Array.from({ length: 50 }, (_, key) => rooms.get(`${key}`).call("add")));
    expect(system.now()).toBe(1000);
  });

  virtual("a burst to a key that is not running is all accepted, but one that fails holds 10,000", async (system) => {
    const rooms = await system.start(journal({}, { info: ({ state }) => void state.count++ }).spec);
    const burst = () => Array.from({ length: 10_001 }, () => rooms.get("a").send("add")).filter(Boolean).length;
    expect([burst(), await rooms.get("a").call("add")]).toEqual([10_001, 10_002]);
    await codeOr(rooms.get("a").call("explode"));
    expect(burst()).toBe(10_000);
  });

  virtual("a key is any text of up to 256 characters", async (system) => {
    const rooms = await system.start(journal().spec);
    for (const key of ["", "__proto__", "a/b", "\0", "\ud800", "x".repeat(256)]) {
      expect(await rooms.get(key).call("add")).toBe(1);
    }
    for (const key of ["x".repeat(257), 1, undefined]) expect(() => rooms.get(key)).toThrow(/at most 256 characters/);
  });

  test("bad options are refused", () => {
    const { Room } = journal();
    const make = (options) => () => entities({ name: "rooms", entity: (key) => Room(key), ...options });
    expect(make({ name: undefined })).toThrow(/name must be/);
    expect(make({ entity: Room("a") })).toThrow(/must be a function/);
    expect(make({ size: 0 })).toThrow(/size must be/);
    expect(make({ idle: 1 })).toThrow(/unknown key "idle"/);
    expect(make({ durable: { store: {}, save: String } })).toThrow(/durable.store.read/);
  });

  test("an entity is described and started outside its sender's async context", async () => {
    const storage = new AsyncLocalStorage();
    const system = createSystem();
    const Seen = genServer({ init: (seen) => [seen, storage.getStore()], calls: { get: ({ state }) => state } });
    const set = await system.start(entities({ name: "set", entity: () => Seen(storage.getStore()) }));
    expect(await storage.run("request", () => set.get("a").call("get"))).toEqual([undefined, undefined]);
    await system.shutdown();
  });

  virtual("a plain actor can be an entity", async (system) => {
    const Echo = actor(function* (self) {
      for (;;) self.reply(yield* self.receive());
    });
    const echoes = await system.start(entities({ name: "echoes", entity: () => Echo, idleTimeout: 10 }));
    expect(await echoes.get("a").request("hello")).toBe("hello");
    await system.advance(10);
    expect(await keysOf(echoes)).toEqual([]);
  });
});

describe("stopping", () => {
  virtual(
    "an idle entity stops through terminate, and mail that comes meanwhile goes to the next",
    async (system, events) => {
      const { log, spec } = journal({ idleTimeout: 100 }, { terminate: () => pause(50) });
      const room = (await system.start(spec)).get("a");
      await room.call("add");
      await system.advance(99);
      expect(await room.call("add")).toBe(2);
      await system.advance(120);
      room.cast("note", "one");
      room.cast("note", "two");
      expect(await room.call("add")).toBe(1);
      expect(system.now()).toBe(249);
      expect(log).toEqual(["a starts", "a stops: shutdown", "a starts", "a one", "a two"]);
      expect(events("dead-letter")).toEqual([]);
    },
  );

  virtual("its own timers neither keep an entity running nor start it again", async (system) => {
    const { log, spec } = journal(
      { idleTimeout: 100 },
      { init: (_, { self }) => self.sendEvery(7, "tick"), info() {}, terminate: () => pause(50) },
    );
    await (await system.start(spec)).get("a").call("add");
    await system.advance(10_000);
    expect(log).toEqual(["a starts", "a stops: shutdown"]);
  });

  for (const options of [{ idleTimeout: 10 }, { size: 1 }]) {
    virtual(`with ${Object.keys(options)}, no call is cut short, however slow or deferred`, async (system) => {
      const { living, spec } = journal(options);
      const rooms = await system.start(spec);
      const slow = rooms.get("slow").with({ timeout: 60_000 }).call("slow", 20_000);
      const deferred = rooms.get("deferred").with({ timeout: 60_000 }).call("wait");
      await rooms.get("other").call("add");
      await slow;
      rooms.get("deferred").cast("wake");
      expect(await deferred).toBe(1);
      await system.advance(5000);
      expect(living.size).toBe(options.size ?? 0);
    });
  }

  virtual("a machine with postponed mail is not idle, and a crash leaves that mail to the next", async (system) => {
    const seen = [];
    const Gate = genFsm({
      init: () => ({ state: "shut" }),
      states: {
        shut: {
          calls: { enter: ({ postpone }) => postpone(), explode },
          casts: { pass: ({ postpone }) => postpone(), open: ({ goto }) => goto("open") },
        },
        open: { calls: { enter: () => seen.push("enter") }, casts: { pass: () => seen.push("pass") } },
      },
    });
    const gate = (await system.start(entities({ name: "gates", entity: () => Gate(), idleTimeout: 10 }))).get("a");
    gate.cast("pass");
    await system.advance(1000);
    const entered = gate.call("enter");
    expect(await codeOr(gate.call("explode"))).toBe("exited");
    gate.cast("open");
    await entered;
    expect(seen).toEqual(["pass", "enter"]);
  });

  virtual("beyond its size, the least recently used stops", async (system) => {
    const { log, spec } = journal({ size: 2 });
    const rooms = await system.start(spec);
    for (const key of "abac") await rooms.get(key).call("add");
    await system.runUntilIdle();
    expect(log.filter((line) => line.includes("stops"))).toEqual(["b stops: shutdown"]);
    expect(await keysOf(rooms)).toEqual(["a", "c"]);
  });

  virtual("a burst far beyond the size is all answered, and leaves no more than the size", async (system) => {
    const { log, living, spec } = journal({ size: 3 });
    const rooms = await system.start(spec);
    await Promise.all(Array.from({ length: 600 }, (_, i) => rooms.get(`${i % 200}`).call("slow", i % 7)));
    await system.runUntilIdle();
    expect([living.size, log.filter((line) => line.includes("TWICE"))]).toEqual([3, []]);
  });

  virtual("an entity that stops itself is followed at once by another if it has mail", async (system) => {
    const room = (await system.start(journal().spec)).get("a");
    expect(await Promise.all([room.call("add"), room.call("quit"), room.call("add")])).toEqual([1, undefined, 1]);
    expect(system.now()).toBe(0);
  });

  virtual("delete keeps its place among a key's mail", async (system) => {
    const rooms = await system.start(journal().spec);
    const add = () => rooms.get("a").call("add");
    expect(await Promise.all([add(), add(), rooms.delete("a"), add()])).toEqual([1, 2, undefined, 1]);
    await rooms.delete("never used");
    await system.runUntilIdle();
    expect(await keysOf(rooms)).toEqual(["a"]);
  });

  virtual("an entity can delete itself", async (system) => {
    const { log, spec } = journal({}, { info: ({ state }) => void rooms.delete(state.key) });
    const rooms = await system.start(spec);
    rooms.get("a").send("close");
    await system.runUntilIdle();
    expect([log, await keysOf(rooms)]).toEqual([["a starts", "a stops: shutdown"], []]);
  });

  virtual("delete gets past mail that a machine postpones for ever", async (system) => {
    const Stuck = genFsm({
      init: () => ({ state: "shut" }),
      states: { shut: { calls: { enter: ({ postpone }) => postpone() } } },
    });
    const gates = await system.start(entities({ name: "gates", entity: () => Stuck() }));
    const [first, second] = ["a", "b"].map((key) => codeOr(gates.get(key).call("enter")));
    await gates.delete("a");
    await gates.stop();
    expect([await first, await second, system.now()]).toEqual(["noproc", "noproc", 0]);
  });

  virtual("a stop of the set handles the mail that was accepted, and refuses the rest", async (system) => {
    const { log, spec } = journal({}, { init: () => pause(10) });
    const rooms = await system.start(spec);
    const room = rooms.get("a");
    room.cast("note", "early");
    await rooms.stop();
    expect(log).toEqual(["a starts", "a early", "a stops: shutdown"]);
    expect([room.alive, room.cast("note", "late"), await codeOr(room.call("add"))]).toEqual([false, false, "noproc"]);
  });

  virtual("a watch on an address hears of the present instance, or else of the next", async (system) => {
    const rooms = await system.start(journal({ idleTimeout: 10 }).spec);
    const probe = system.probe();
    const watched = rooms.get("a");
    probe.watch(watched);
    await rooms.get("a").call("add");
    expect(await probe.expectMessage()).toMatchObject({ from: watched, reason: "shutdown" });
    probe.watch(watched);
    await rooms.stop();
    expect(await probe.expectMessage()).toMatchObject({ reason: "noproc" });
  });
});

describe("failures", () => {
  const backoff = { initial: 100, jitter: 0 };

  virtual("a crash costs the message in hand, and delays that key alone", async (system) => {
    const app = await system.start(
      supervisor({ restartLimit: { max: 0 }, children: { rooms: journal({ backoff }).spec } }),
    );
    const { rooms } = app.children;
    const times = [];
    const timed = async (key, name) => times.push([await codeOr(rooms.get(key).call(name)), system.now()]);
    await Promise.all(
      ["explode", "explode", "explode", "explode", "add"].map((name) => timed("a", name)).concat(timed("b", "add")),
    );
    expect(times.filter(([, time]) => time > 0)).toEqual([
      ["exited", 100],
      ["exited", 300],
      ["exited", 700],
      [1, 1500],
    ]);
    expect(app.alive).toBe(true);
  });

  virtual("a start that fails fails the waiting calls with its error, and keeps the casts", async (system) => {
    let broken = true;
    const { log, spec } = journal({ backoff }, { init: () => broken && explode() });
    const room = (await system.start(spec)).get("a");
    room.cast("note", "kept");
    await expect(room.call("add")).rejects.toMatchObject({
      code: "exited",
      undelivered: true,
      cause: { message: "boom" },
    });
    broken = false;
    await system.advance(100);
    expect(log).toEqual(["a starts", "a starts", "a kept"]);
  });

  virtual("an entity function that throws, or gives no spec, fails only its key", async (system) => {
    const { Room } = journal();
    const entity = (key) => (key === "throws" ? explode() : key === "no spec" ? Room : Room(key));
    const rooms = await system.start(entities({ name: "rooms", entity }));
    await expect(rooms.get("throws").call("add")).rejects.toThrow("rooms/throws could not start: Error: boom");
    await expect(rooms.get("no spec").call("add")).rejects.toThrow(/must be a child spec/);
    expect(await rooms.get("good").call("add")).toBe(1);
  });

  virtual("an entity that always stops before its mail backs off, until its caller has gone", async (system) => {
    const { log, spec } = journal({}, { init: (_, { stop }) => stop() });
    const rooms = await system.start(spec);
    expect(await codeOr(rooms.get("a").call("add"))).toBe("timeout");
    await system.advance(3000);
    expect(log.length).toBeLessThan(30);
    expect(await keysOf(rooms)).toEqual([]);
  });

  virtual("addresses and unhandled mail outlast a restart of the set", async (system) => {
    const { log, spec } = journal();
    const { rooms } = (await system.start(supervisor({ backoff, children: { rooms: spec } }))).children;
    const room = rooms.get("a");
    const calls = [codeOr(room.call("slow", 50)), room.call("add")];
    await system.advance(10);
    rooms.kill();
    await system.advance(10);
    expect(await Promise.all([...calls, room.call("add")])).toEqual(["exited", 1, 2]);
    expect(log).toEqual(["a starts", "a starts"]);
  });
});

describe("inspection", () => {
  virtual(
    "a snapshot shows at most 100 entities with their keys, the totals, and any key that is asked for",
    async (system) => {
      const rooms = await system.start(journal().spec);
      for (let key = 0; key < 300; key++) await rooms.get(`${key}`).call("add");
      await codeOr(rooms.get("5").call("explode"));
      const [set] = (await system.snapshot({ key: "7" })).actors;
      expect(set).toMatchObject({ role: "supervisor", entities: { keys: 300, running: 299, mail: 0 } });
      expect(set.children).toHaveLength(100);
      expect(set.children.slice(0, 3)).toMatchObject([
        { key: "7", name: "rooms/7", status: "running", dynamic: true },
        { key: "5", status: "restarting", restarts: 1, lastCrash: { reason: "Error: boom" } },
        { key: "299" },
      ]);
    },
  );

  test("a key is in the log, and never in a metric's label", async () => {
    const lines = [];
    const system = createSystem({ logger: pino({}, { write: (line) => lines.push(JSON.parse(line)) }) });
    const { registry } = createMetrics(system);
    const app = await system.start(supervisor({ name: "app", children: { rooms: journal().spec } }));
    for (const rooms of [app.children.rooms, await system.start(journal().spec)]) {
      for (let key = 0; key < 150; key++) await rooms.get(`ann/${key}`).call("add");
      await codeOr(rooms.get("ann").call("explode"));
      await codeOr(rooms.get("ann/1").call("unknown"));
    }
    const text = await registry.metrics();
    await system.shutdown();
    expect(lines.map((line) => line.actor)).toContain("app/rooms/ann");
    expect(text).not.toContain("ann/");
    expect(new Set(text.match(/path="[^"]*"/g))).toEqual(
      new Set(["app", "app/rooms", "app/rooms/*", "rooms", "rooms/*"].map((path) => `path="${path}"`)),
    );
    expect(text).toContain('troupe_actors{path="app/rooms/*"} 150');
  });
});
