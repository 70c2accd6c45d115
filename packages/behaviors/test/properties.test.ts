import fc from "fast-check";
import { dynamicSupervisor, eventHandler, genActor, genBehavior, genEvent, genFsm, genServer } from "troupe/behaviors";
import { groups, pool, recur, supervisor, taskSupervisor, upgrade } from "troupe/behaviors";
import { simulate } from "troupe/testing";
import { codeOr, explode, pause } from "./virtual.js";

const RUNS = Number(process.env.PROPERTY_RUNS ?? 100);
const restartLimit = { max: 1000 };
const small = (max) => fc.integer({ min: 0, max });
const some = (arbitrary) => fc.array(arbitrary, { minLength: 1, maxLength: 12 });

/** Runs `run` on `child`, under a supervisor, with faults in the child and below it, and the built-in checks. */
function property(name, workload, run) {
  test(name, async () => {
    const result = await simulate({
      workload,
      seed: 1,
      runs: RUNS,
      faults: { actors: ["app/child"] },
      async run(simulation, value) {
        const start = async (child) =>
          (await simulation.system.start(supervisor({ name: "app", restartLimit, children: { child } }))).children
            .child;
        await run({ ...simulation, start }, value);
      },
    });
    expect(result.gaveUp).toBeLessThan(RUNS / 2);
    expect(Object.keys(result.faults).length).toBeGreaterThan(1);
  });
}

const ascending = (numbers) => numbers.every((number, index) => index === 0 || numbers[index - 1] < number);

property(
  "a machine handles postponed calls once and in order, and a state timeout only in the visit that set it",
  some(fc.tuple(fc.constantFrom("pass", "toggle"), small(3))),
  async ({ start, always, eventually }, steps) => {
    const passed = [];
    const lags = [];
    const toggle =
      (other) =>
      async ({ goto }, ms) => (await pause(ms), goto(other));
    const Gate = genFsm({
      init: () => ({ state: "shut", data: {} }),
      states: {
        shut: {
          enter: ({ data, setTimer }) => ((data.since = performance.now()), setTimer("state", 2)),
          calls: { pass: ({ postpone }) => postpone() },
          casts: { toggle: toggle("open") },
          timeouts: { state: ({ data, goto }) => (lags.push(performance.now() - data.since), goto("open")) },
        },
        open: {
          calls: { pass: (_, id) => (passed.push(id), id) },
          casts: { toggle: toggle("shut") },
          timeouts: { state: () => lags.push(-1) },
        },
      },
    });
    always("once and in order", () => ascending(passed));
    always("no timeout of an earlier visit", () => lags.every((lag) => lag >= 2));
    const gate = await start(Gate());
    const calls = steps.map(([name, ms], id) =>
      name === "pass" ? gate.call("pass", id).catch(() => id) : (gate.cast("toggle", ms), id),
    );
    expect(await Promise.all(calls)).toEqual(steps.map((_, id) => id));
    let id = steps.length;
    eventually("it serves again", async () => (await gate.call("pass", ++id)) === id);
  },
);

property(
  "handlers get every event that was acknowledged, whatever the one between them throws",
  some(fc.boolean()),
  async ({ start, always }, poisons) => {
    const [first, last] = [[], []];
    const Keeper = eventHandler({ init: (seen) => seen, event: async ({ state }, { id }) => void state.push(id) });
    const Touchy = eventHandler({ event: (_, { poison }) => poison && explode() });
    always("once and in order", () => ascending(first) && ascending(last));
    const handlers = { first: Keeper(first), touchy: Touchy().with({ supervised: true }), last: Keeper(last) };
    const bus = await start(genEvent({ handlers }));
    const notify = (poison, id) =>
      bus.notifyAndWait({ id, poison }).then(
        () => [id],
        () => [],
      );
    const acknowledged = (await Promise.all(poisons.map(notify))).flat();
    for (const seen of [first, last]) expect(seen).toEqual(expect.arrayContaining(acknowledged));
  },
);

property(
  "a dynamic supervisor stays within its cap, and lists just the children that live",
  some(fc.option(small(3))),
  async ({ start, always, eventually }, steps) => {
    const added = [];
    const Child = genServer({ init: () => pause(1) });
    always("within the cap", () => added.filter((child) => child.alive).length <= 2);
    const parent = await start(dynamicSupervisor({ maxChildren: 2, restartLimit }));
    for (const index of steps) {
      if (added[index] !== undefined) await codeOr(parent.terminateChild(added[index]));
      else await codeOr(parent.addChild(Child()).then((child) => added.push(child)));
    }
    eventually("the list is true", async () => {
      expect((await parent.listChildren()).map(({ address }) => address)).toEqual(added.filter((child) => child.alive));
    });
  },
);

property(
  "jobs stay within the concurrency and run at most once, and every caller gets an answer or an error",
  some(fc.record({ ms: small(9), priority: small(2), timeout: small(12), cancelAt: small(30) })),
  async ({ system, start, always, eventually }, plans) => {
    const runs = plans.map(() => 0);
    const alive = new Set();
    system.subscribe(({ type, ref }) => {
      if (type === "spawn" && ref.name.startsWith("app/child/")) alive.add(ref);
      if (type === "exit") alive.delete(ref);
    });
    always("within the concurrency", () => alive.size <= 2);
    always("at most once", () => runs.every((count) => count <= 1));
    const jobs = await start(taskSupervisor({ concurrency: 2, size: 6 }));
    const submit = ({ ms, cancelAt, ...options }, id) => {
      const abort = new AbortController();
      setTimeout(() => abort.abort(), cancelAt);
      const job = async () => (runs[id]++, await pause(ms), id);
      return jobs.run(job, { ...options, signal: abort.signal }).catch(() => id);
    };
    expect(await Promise.all(plans.map(submit))).toEqual(plans.map((_, id) => id));
    eventually("no place is lost", async () => {
      expect(await jobs.countJobs()).toEqual({ running: 0, waiting: 0 });
      const began = await Promise.all([0, 1].map(() => jobs.run(async () => [system.now(), await pause(5)][0])));
      expect(began[0]).toBe(began[1]);
    });
  },
);

property(
  "a pool handles a call at most once, keeps a key at one member, and leaves no caller waiting when it stops",
  fc.tuple(fc.constantFrom("round-robin", "least-loaded", "key"), some(small(4)), small(10)),
  async ({ start, always }, [route, keys, stopAt]) => {
    const handled = [];
    const Worker = genServer({
      init: (index) => index,
      calls: { work: async ({ state }, key, id) => (handled.push({ key, id, by: state }), await pause(key), id) },
    });
    always("at most once", () => new Set(handled.map(({ id }) => id)).size === handled.length);
    always("one member for a key", () =>
      handled.every((a) => handled.every((b) => route !== "key" || a.key !== b.key || a.by === b.by)),
    );
    const byKey = ({ args }) => args[0];
    const workers = await start(
      pool({ size: 3, member: Worker, route: route === "key" ? byKey : route, restartLimit }),
    );
    const patient = workers.with({ timeout: Infinity });
    const calls = keys.map((key, id) => patient.call("work", key, id).catch(() => id));
    await pause(stopAt);
    await workers.stop();
    expect(await Promise.all(calls)).toEqual(keys.map((_, id) => id));
  },
);

test("a group holds just those who joined, have not left, and live", async () => {
  const { faults } = await simulate({
    workload: some(fc.tuple(fc.constantFrom("join", "leave", "publish"), small(2))),
    seed: 1,
    runs: RUNS,
    faults: { actors: ["app"] },
    async run({ system, always, eventually }, steps) {
      const inboxes = [[], [], []];
      const Member = genServer({ init: (index) => index, info: ({ state }, id) => inboxes[state].push(id) });
      const children = { a: Member(0), b: Member(1).with({ restart: "temporary" }), c: Member(2) };
      const group = (await system.start(groups())).group("all");
      const members = Object.values((await system.start(supervisor({ name: "app", restartLimit, children }))).children);
      const model = new Set();
      const owed = [[], [], []];
      always("only what was published to it", () =>
        inboxes.every((got, index) => ascending(got) && got.every((id) => owed[index].includes(id))),
      );
      for (const [id, [step, index]] of steps.entries()) {
        if (step === "publish") for (const member of model) owed[members.indexOf(member)].push(id);
        else model[step === "join" ? "add" : "delete"](members[index]);
        await group[step](step === "publish" ? id : members[index]);
      }
      eventually("as the model", async () => {
        expect(await group.members()).toEqual([...model].filter((member) => member.alive));
      });
    },
  });
  expect(faults.kill).toBeGreaterThan(0);
});

property(
  "a behavior of one's own runs one hook at a time, and none after terminate",
  some(small(3)),
  async ({ start, always }, delays) => {
    let overlaps = 0;
    const Exclusive = genBehavior({
      init: () => ({ busy: false }),
      async handleMessage({ state }, ms) {
        overlaps += state.busy;
        state.busy = true;
        await pause(ms);
        state.busy = false;
        return ms;
      },
      terminate: ({ state }) => void (state.busy = true),
    });
    always("no overlap", () => overlaps === 0);
    const ref = await start(Exclusive());
    const replies = delays.map((ms) => ref.request(ms).catch(() => ms));
    await ref.stop();
    expect(await Promise.all(replies)).toEqual(delays);
  },
);

const versions = {
  "a server": (step) => genServer({ init: (first) => first, info: (context) => (context.state = step(context.state)) }),
  "a plain actor": (step) =>
    genActor(function* (self, state) {
      yield* self.receive();
      const next = step(state);
      self.reply(next);
      return recur(next);
    }),
};

for (const [kind, define] of Object.entries(versions)) {
  property(
    `after an upgrade ${kind} never runs old code again, and old code never sees a migrated state`,
    fc.tuple(small(6), small(6)),
    async ({ system, start, always, eventually }, [before, after]) => {
      const log = [];
      const version = (label) => define((state) => (log.push(`${label}:${state}`), state));
      const [from, to] = [version("old"), version("new")];
      always("new code follows old", () =>
        /^(old:first,)*(new:(first|migrated),)*$/.test(log.map((line) => `${line},`).join("")),
      );
      const ref = await start(from("first"));
      const ask = (count) => Array.from({ length: count }, () => codeOr(ref.request()));
      const asked = ask(before);
      const upgraded = codeOr(upgrade(system, { from, to, migrate: async () => (await pause(1), "migrated") }));
      await Promise.all([...asked, ...ask(after), upgraded]);
      eventually("it runs the new code", async () => {
        await ref.request();
        return log.at(-1).startsWith("new");
      });
    },
  );
}
