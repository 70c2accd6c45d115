// The kit, turned on what daemons use to outlast outages. For a longer search: SIMULATION_RUNS=20000 SIMULATION_SEED=2.
import { EventEmitter } from "node:events";
import fc from "fast-check";
import { createName, io } from "troupe";
import { dynamicSupervisor, entities, genServer, supervisor, taskSupervisor } from "troupe/behaviors";
import { clusterNode, singleton } from "troupe/cluster";
import { memoryStore } from "troupe/stores";
import { createNetwork, simulate } from "troupe/testing";
import { onThread } from "troupe/threads";
import { pause } from "./support.js";

const CHILDREN = new URL("fixtures/children.js", import.meta.url);
const DEFAULTS = ["crash-before", "crash-after", "kill", "failed-init", "stall", "hung-cleanup", "fault-point"];
const runs = Number(process.env.SIMULATION_RUNS ?? 60);
const seed = Number(process.env.SIMULATION_SEED ?? 1);
const ignore = () => {};
const anyPause = fc.constantFrom(0, 0, 1, 7, 600);
const start = async (system, children) =>
  (await system.start(supervisor({ name: "app", restartLimit: { max: Infinity }, children }))).children;

describe.each([
  ["the default faults", [...DEFAULTS, "late-timer"]],
  ["process deaths too", [...DEFAULTS, "late-timer", "process-death"]],
])("under %s", (_, kinds) => {
  const property = (title, options, share = 1) =>
    test(
      title,
      async () => {
        const search = { seed, runs: Math.ceil(runs * share), contain: true, faults: { kinds } };
        expect((await simulate({ ...search, ...options })).schedules).toBeGreaterThan(1);
      },
      600_000,
    );

  property("with retry, keep and expired, accepted mail is begun or reported, once and in order", {
    // Each kept message that crashes the server can cost a backoff of 30 s.
    settleTimeout: 600_000,
    workload: fc.tuple(
      fc.record({ keep: fc.boolean(), expired: fc.constant("drop"), size: fc.constantFrom(2, 100) }),
      fc.array(fc.tuple(fc.constantFrom("cast", "call", "hurry", "poison"), anyPause), { maxLength: 8 }),
    ),
    async run({ system, always, eventually }, [mailbox, steps]) {
      const [accepted, begun, reported, crashed, selves] = [[], [], [], new Set(), new Map()];
      const idOf = (message) => message?.args?.[0];
      system.subscribe(({ type, ref, message }) => {
        if (type === "dead-letter" && idOf(message) !== undefined) reported.push(idOf(message));
        // A fault may have come between taking a message and handling it.
        if (type === "crash") crashed.add(idOf(selves.get(ref.name)?.lastMessage));
      });
      const work = async (_, id, poison) => {
        begun.push(id);
        await io("query", undefined, { latency: 3 });
        if (poison) throw new Error("poison");
      };
      const Db = genServer({
        init: (_, { self }) => (selves.set(self.ref.name, self), io("connect")),
        calls: { work, ping() {} },
        casts: { note: work },
      });
      const { db } = await start(system, { db: Db().with({ retry: true, mailbox }) });
      always("mail is begun in order", () => begun.every((id, i) => i === 0 || id > begun[i - 1]));
      always("mail has one fate", () => new Set([...begun, ...reported]).size === begun.length + reported.length);
      eventually("it answers", () => db.call("ping"));
      eventually("nothing is lost", () =>
        accepted.every((id) => begun.includes(id) || reported.includes(id) || crashed.has(id)),
      );
      for (const [id, [how, ms]] of steps.entries()) {
        if (how === "cast" || how === "poison") {
          if (db.cast("note", id, how === "poison")) accepted.push(id);
        } else {
          const call = db.with({ timeout: how === "hurry" ? 2 : 5000 }).call("work", id, false);
          call.catch(({ undelivered }) => undelivered && always("undelivered is true", () => !begun.includes(id)));
        }
        if (ms > 0) await pause(ms);
      }
    },
  });

  property("what an actor owns is released once, and its listeners and timers take turns", {
    workload: fc.array(fc.tuple(fc.constantFrom("emit", "call", "stray", "stop"), anyPause), { maxLength: 6 }),
    async run({ system, always, eventually }, steps) {
      const [emitter, open, wrongs] = [new EventEmitter(), new Set(), []];
      const Feed = genServer({
        async init(_, { self }) {
          if (open.size > 0) wrongs.push("an instance starts while its predecessor owns something");
          const state = { busy: false };
          const turn = async () => {
            if (state.busy || !open.has(state)) wrongs.push("a turn overlaps another, or follows the release");
            state.busy = true;
            await pause(2);
            state.busy = false;
          };
          open.add(self.own(state, () => void (open.delete(state) || wrongs.push("a resource is released twice"))));
          self.fork((signal) => new Promise((resolve) => signal.addEventListener("abort", resolve)));
          self.listen(emitter, "tick", turn);
          self.every(3000, turn);
          await pause(1);
          return turn;
        },
        calls: { turn: ({ state }) => state(), stray: () => void setTimeout(() => JSON.parse("{"), 3) },
      });
      const { feed } = await start(system, { feed: Feed().with({ retry: true }) });
      always("nothing is wrong", () => expect(wrongs).toEqual([]));
      eventually("one instance listens", async () => {
        await feed.call("turn");
        return emitter.listenerCount("tick") === 1 && open.size === 1;
      });
      for (const [action, ms] of steps) {
        if (action === "emit") emitter.emit("tick");
        else (action === "stop" ? feed.stop() : feed.call(action === "call" ? "turn" : "stray")).catch(ignore);
        if (ms > 0) await pause(ms);
      }
    },
  });

  property("a dynamic supervisor keeps to its concurrency, and settles every start", {
    workload: fc.array(fc.tuple(fc.boolean(), fc.boolean(), anyPause), { maxLength: 6 }),
    async run({ system, always, eventually }, steps) {
      const starting = new Set();
      const Cart = genServer({
        async init(_, { self }) {
          starting.add(self);
          self.onExit(() => starting.delete(self));
          await io("load", undefined, { latency: 5 });
          starting.delete(self);
        },
      });
      const { carts } = await start(system, { carts: dynamicSupervisor({ concurrency: 2 }) });
      always("at most two start", () => starting.size <= 2);
      eventually("it takes a child", async () => (await carts.addChild(Cart())).alive);
      const adds = [];
      for (const [retry, stop, ms] of steps) {
        const add = carts.addChild(retry ? Cart().with({ retry }) : Cart());
        adds.push(add.then((cart) => stop && cart.stop()).catch(ignore));
        if (ms > 0) await pause(ms);
      }
      await Promise.all(adds);
    },
  });

  property("a task supervisor that drains runs each job at most once, and settles them all", {
    workload: fc.tuple(fc.array(fc.constantFrom(1, 20, 7000), { maxLength: 5 }), anyPause),
    async run({ system, always, eventually }, [lengths, ms]) {
      const [begun, ended] = [[], new Set()];
      const { jobs } = await start(system, { jobs: taskSupervisor({ drain: true, concurrency: 2 }) });
      always("no job runs twice", () => new Set(begun).size === begun.length);
      eventually("it runs a job", () => jobs.run(async () => true));
      const results = lengths.map((length, id) =>
        jobs
          .run(async () => (begun.push(id), await pause(length), ended.add(id), id))
          .then((result) => expect([result, ended.has(id)]).toEqual([id, true]), ignore),
      );
      await pause(ms);
      await Promise.all([jobs.stop().catch(ignore), ...results]);
    },
  });

  property("a durable entity has one instance, and keeps every answered call", {
    workload: fc.array(fc.tuple(fc.constantFrom("a", "b", "c"), anyPause), { maxLength: 7 }),
    async run({ system, always, eventually }, steps) {
      const [running, answered] = [[], []];
      const List = genServer({
        init({ key, ids }, { self }) {
          running.push(key);
          self.onExit(() => void running.splice(running.indexOf(key), 1));
          return ids;
        },
        calls: { add: async ({ state }, id) => void state.push(await pause(1).then(() => id)), all: (c) => c.state },
      });
      const entity = (key, ids = []) => List({ key, ids });
      const durable = { store: memoryStore(), save: (state) => state };
      const { lists } = await start(system, {
        lists: entities({ name: "lists", entity, size: 2, idleTimeout: 500, durable }),
      });
      always("a key has one instance", () => new Set(running).size === running.length);
      eventually("each answered call is there once", async () => {
        for (const [key, id] of answered) {
          if ((await lists.get(key).call("all")).filter((other) => other === id).length !== 1) return false;
        }
      });
      const calls = [];
      for (const [id, [key, ms]] of steps.entries()) {
        const call = lists.get(key).call("add", id);
        calls.push(call.then(() => answered.push([key, id]), ignore));
        if (ms > 0) await pause(ms);
      }
      await Promise.all(calls);
    },
  });

  property(
    "a child on a thread with retry and keep comes back, and settles every call",
    {
      workload: fc.array(anyPause, { maxLength: 4 }),
      async run({ system, eventually }, pauses) {
        const options = { retry: true, mailbox: { keep: true, expired: "drop" } };
        const { a, b } = await start(system, {
          a: onThread(CHILDREN).Counter(0).with(options),
          b: onThread(CHILDREN).Counter(7),
        });
        eventually("they reach each other", async () => (await a.call("ask", b)) === 7);
        const calls = [];
        for (const ms of pauses) {
          calls.push(a.call("later", 5).catch(ignore), a.call("ask", b).catch(ignore));
          if (ms > 0) await pause(ms);
        }
        await Promise.all(calls);
      },
    },
    1 / 3,
  );

  property(
    "three nodes end with one singleton, which each of them reaches",
    {
      async run({ system, eventually }) {
        const network = createNetwork(system);
        const [running, leaders] = [new Set(), []];
        const Leader = genServer({
          init: (name, { self }) => (running.add(self), self.onExit(() => running.delete(self)), name),
          calls: { where: ({ state }) => state },
        });
        for (const name of ["a", "b", "c"]) {
          const tree = supervisor({ name, strategy: "rest-for-one", children: { cluster: clusterNode({ name }) } }).and(
            ({ cluster }) => ({ leader: singleton(cluster, createName("leader"), () => Leader(name)) }),
          );
          leaders.push((await (name === "a" ? system : network.addSystem(name)).start(tree)).children.leader);
        }
        eventually("all reach the same one", async () => {
          const places = await Promise.all(leaders.map((leader) => leader.call("where")));
          return new Set(places).size === 1 && running.size === 1;
        });
        await Promise.allSettled(leaders.map((leader) => leader.call("where")));
        await system.advance(2000);
      },
    },
    1 / 6,
  );
});
