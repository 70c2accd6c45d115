import { ensure, sleep, spawn, suspend } from "effection";
import { createSystem } from "troupe";
import { supervisor } from "troupe/behaviors";
import { company } from "troupe/dialogue";
import { captureLog, failure, virtual } from "../../core/test/support.js";
import { tidy } from "./fixtures/scripts.js";
import { drain, play, recorder, thrown } from "./support.js";

const boom = new Error("boom");
const fragile = () => ({
  note() {
    throw boom;
  },
});
const broken = () => {
  throw boom;
};

play("a handler that throws unloads its script only, and later scripts miss that message", {}, ({ Actor }) => {
  const [first, last] = [[], []];
  const actor = Actor([[recorder, first], [fragile], [recorder, last]]);
  expect(thrown(() => actor.send(["note", 1]))).toBe(boom);
  actor.load();
  actor.send(["note", 2]);
  expect([first.length, last]).toEqual([2, [[0, 2]]]);
  expect(thrown(() => actor.probe(2, "note"))).toMatchObject({ code: "unhandled" });
  actor.load(2);
  expect(thrown(() => actor.send(["note", 3]))).toBe(boom);
});

play("an action's error is logged once, whatever kind of handler throws", {}, async ({ Actor, idle }, { lines }) => {
  const later = () => ({ note: () => Promise.reject(boom) });
  const generator = () => ({
    *note() {
      yield* sleep(1);
      throw boom;
    },
  });
  const heard = [];
  const actors = [fragile, later, generator].map((script) => Actor([[script], [recorder, heard]]));
  actors[0].yell(["note"]);
  await idle();
  expect(lines.map((line) => [line.actor, line.err.message])).toEqual([0, 1, 2].map((id) => [`company/${id}`, "boom"]));
  expect([heard, actors.map((actor) => thrown(() => actor.probe(1, "note")).code)]).toEqual([
    [],
    Array(3).fill("unhandled"),
  ]);
  actors[1].load(1);
  expect(await failure(actors[1].send(["note"]))).toBe(boom);
});

play("manual load leaves scripts until load, and unload unloads all", { manualLoad: true }, ({ Actor }) => {
  const heard = [];
  const actor = Actor([
    [recorder, heard],
    [recorder, heard],
  ]);
  expect(() => actor.send(["note"])).toThrow("company/0 has no script loaded");
  actor.load();
  actor.send(["note"]);
  actor.unload();
  actor.load();
  expect([heard.length, thrown(() => actor.send(["note"])).code]).toEqual([2, "unhandled"]);
  for (const script of [0, 3, 1.5, "1"]) expect(() => actor.load(script)).toThrow("a number from 1 to 2");
});

play("a constructor that throws is a load error", {}, ({ Actor }, { lines }) => {
  const heard = [];
  const actor = Actor([[broken], [async () => ({})], [() => 5], [recorder, heard]]);
  expect(lines.map((line) => line.msg)).toEqual([1, 2, 3].map((n) => expect.stringContaining(`script ${n} (`)));
  expect(thrown(() => actor.load("all"))).toBe(boom);
  actor.send(["note"]);
  expect(heard).toEqual([[0]]);
});

play("inherited methods are handlers, but not the names that every object has", {}, ({ Actor }) => {
  const calls = [];
  class Base {
    field = 1;
    inherited() {
      calls.push("inherited");
    }
    toString() {
      calls.push("toString");
    }
  }
  const actor = Actor([[class extends Base {}]]);
  for (const name of ["constructor", "toString", "__proto__", "valueOf", "field", "inherited"]) actor.send([name]);
  expect(calls).toEqual(["inherited"]);
});

play("an actor may send to itself and remove itself from a handler", {}, async ({ Actor, idle }, { lines }) => {
  const heard = [];
  const leaver = ({ actor }) => ({
    note(word) {
      if (word !== "leave") return;
      actor.send(["note", "bye"]);
      actor.remove();
    },
  });
  const root = Actor([]);
  root.child([[leaver], [recorder, heard]]).think(["note", "leave"]);
  await idle();
  expect([heard, root.children(), lines]).toEqual([[[1, "bye"]], [], []]);
});

play("timers, tasks and the signal end with their script", {}, async ({ Actor }, { system }) => {
  const log = [];
  const busy = (context) => {
    context.sendEvery(10, ["tick"]);
    context.sendAfter(100, ["tick"]);
    context.signal.addEventListener("abort", () => log.push("aborted"));
    return {
      tick: () => void log.push(system.now()),
      *begin() {
        yield* spawn(function* () {
          yield* ensure(() => void log.push("halted"));
          yield* suspend();
        });
      },
    };
  };
  const actor = Actor([[busy]]);
  await actor.send(["begin"]);
  await system.advance(25);
  actor.unload();
  await system.advance(200);
  expect(log).toEqual([10, 20, "aborted", "halted"]);
});

play("a task that fails unloads its script, and is logged once", {}, async ({ Actor }, { system, lines }) => {
  const doomed = ({ spawn }) => (spawn(broken), {});
  const actor = Actor([[doomed]]);
  await system.runUntilIdle();
  expect([thrown(() => actor.probe(1, "x")).code, lines.length]).toEqual(["unhandled", 1]);
});

play("a reloaded script's tasks wait for those of the last load", {}, async ({ Actor }, { system }) => {
  const inbox = system.inbox();
  const actor = Actor([[tidy, inbox.ref, 50]]);
  await system.runUntilIdle();
  actor.load("all");
  await system.advance(100);
  expect(drain(inbox)).toEqual(["open 0", "closing 0", "closed 0", "open 0"]);
});

const endings = {
  "its removal": (root) => root.remove(),
  "a kill of its core actor": (root) => root.ref.kill(),
  "the company's stop": (_, stage) => stage.stop(),
  "a kill of the company": (_, stage) => stage.kill(),
};
for (const [cause, end] of Object.entries(endings)) {
  play(`at ${cause}, descendants end first, and then watchers hear`, {}, async (stage, { system }) => {
    const inbox = system.inbox();
    const root = stage.Actor([[tidy, inbox.ref, 1]]);
    root.child([[tidy, inbox.ref, 10]]).child([[tidy, inbox.ref, 100]]);
    await system.runUntilIdle();
    drain(inbox);
    inbox.watch(root.ref);
    end(root, stage);
    await system.advance(200);
    const order = [2, 1, 0].flatMap((id) => [`closing ${id}`, `closed ${id}`]);
    expect(drain(inbox)).toEqual([...order, expect.objectContaining({ type: "exit" })]);
  });
}

play("an actor's ref takes messages, and a linked crash removes it", {}, async ({ Actor, idle }, { system }) => {
  const heard = [];
  const root = Actor([]);
  const actor = root.child([[recorder, heard]]);
  expect([actor.ref.send(["note", 1]), actor.ref.send("note")]).toEqual([true, false]);
  await idle();
  system.link(actor.ref, system.spawn(broken));
  root.child([]).ref.kill();
  await system.runUntilIdle();
  expect([heard, root.children()]).toEqual([[[1, 1]], []]);
});

const flaky = ({ reloaded }, heard) => ({ ...fragile(), fine: () => void heard.push(reloaded) });

play("mail waits for a reload, and its backoff", { reload: { backoff: { jitter: 0 } } }, async (stage, { system }) => {
  const heard = [];
  const actor = stage.Actor([[flaky, heard]]);
  for (const name of ["fine", "note", "fine", "note", "fine"]) actor.think([name]);
  await stage.idle();
  expect([heard, system.now()]).toEqual([[false, true, true], 500 + 1000]);
});

play("a removal calls off a reload", { reload: { backoff: {} } }, async ({ Actor, idle }, { system }) => {
  const actor = Actor([[broken]]);
  actor.remove();
  await idle();
  expect(system.now()).toBe(0);
});

play("a constructor that always throws uses up the limit", { reload: {} }, async (stage, { lines }) => {
  stage.Actor([[broken]]);
  expect(await failure(stage.idle())).toMatchObject({ code: "exited", cause: "shutdown" });
  expect(lines.filter((line) => line.msg.includes("could not be loaded"))).toHaveLength(4);
});

virtual("beyond its reload limit a company gives up, and its supervisor stages it again", async (system) => {
  const heard = [];
  const stage = ({ Actor }) => Actor([[flaky, heard]]);
  const game = company({ stage, reload: { restartLimit: { max: 1 } } });
  const { Actor, idle } = (await system.start(supervisor({ children: { game } }))).children.game;
  const old = Actor(0);
  old.child([]);
  for (const name of ["note", "fine", "note"]) old.think([name]);
  await system.runUntilIdle();
  Actor(0).think(["fine"]);
  await idle();
  expect([heard, Actor(0).children(), thrown(() => old.children()).code]).toEqual([[true, false], [], "noproc"]);
});

virtual("a stage that throws fails the start, and ends what it made", async (system) => {
  let signal;
  const stage = async ({ Actor }) => broken(Actor([[(context) => (({ signal } = context), {})]]));
  expect(await failure(system.start(company({ stage })))).toBe(boom);
  expect(signal.aborted).toBe(true);
});

test.each([
  [{ worker: 2 }, 'unknown key "worker"'],
  [{ workers: 0 }, "workers must be"],
  [{ scripts: [recorder] }, "scripts must be"],
  [{ scripts: { a: "./a.js" } }, 'the script "a" must be'],
  [{ reload: true }, "reload must be"],
  [{ reload: { restartLimit: { max: -1 } } }, "restartLimit.max"],
  [{ threads: { watchdog: 1 } }, "watchdog"],
  [{ limits: { actions: 0 } }, "limits.actions"],
  [{ spread: "yes" }, "spread must be"],
  [{ stage: 1 }, "stage must be"],
])("the options %j are refused", (options, text) => {
  expect(() => company(options)).toThrow(text);
});

play("an async generator handler runs to its end before the next action", {}, async ({ Actor, idle }) => {
  const steps = [];
  const saver = () => ({
    async *save(name) {
      steps.push(`begin ${name}`);
      yield;
      steps.push(`end ${name}`);
    },
  });
  const actor = Actor([[saver]]);
  actor.think(["save", "a"]);
  actor.think(["save", "b"]);
  await idle();
  expect(steps).toEqual(["begin a", "end a", "begin b", "end b"]);
});

test("under contain, a script's stray error removes its own actor", async () => {
  const system = createSystem({ contain: true, logger: captureLog().logger });
  const { Actor, idle } = await system.start(company());
  const stray = () => void setImmediate(() => Promise.reject(new Error("stray")));
  const root = Actor([]);
  const culprits = [[() => (stray(), {})], [() => ({ stray })], [() => ({ stray })]].map((script) =>
    root.child([script]),
  );
  const ends = culprits.map(({ ref }) => failure(ref.join()));
  const innocent = root.child([]);
  culprits[1].send(["stray"]);
  culprits[2].think(["stray"]);
  await Promise.all(ends);
  await idle();
  expect(root.children()).toEqual([innocent.id()]);
  await system.shutdown();
});
