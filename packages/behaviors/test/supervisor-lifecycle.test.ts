import { ensure, sleep, suspend } from "effection";
import { createName, createSystem, isExit } from "troupe";
import { actor, supervisor, task } from "troupe/behaviors";
import { failure, idle, silent, virtual } from "../../core/test/support.js";
import { boom, cast, delay } from "./supervisor-support.js";

virtual("a failed first start stops earlier siblings in reverse, and gives the error", async (system, { lines }) => {
  const { child, notes } = cast();
  const inner = supervisor({ children: { b: child("b"), c: child("c", { init: () => Promise.reject(boom) }) } });
  expect(await failure(system.start(supervisor({ children: { a: child("a"), inner, d: child("d") } })))).toBe(boom);
  expect(notes).toEqual(["start a", "start b", "start c", "stop b", "stop a"]);
  expect(lines.map(({ actor }) => actor)).toEqual(["supervisor/inner/c"]);
});

for (const end of ["stop", "kill"]) {
  virtual(`after a ${end}, the names of all descendants are free`, async (system) => {
    const names = ["root", "inner", "leaf"].map((key) => createName(key));
    const leaf = actor(function* () {
      yield* ensure(() => sleep(50));
      yield* suspend();
    }).with({ register: names[2] });
    const inner = supervisor({ children: { leaf } }).with({ register: names[1] });
    const app = await system.start(supervisor({ children: { inner } }).with({ register: names[0] }));
    expect(system.lookup(names[2])).toBe(app.children.inner.children.leaf);
    app[end]();
    await system.probe().expectExit(app);
    expect(names.map((name) => system.lookup(name))).toEqual([undefined, undefined, undefined]);
  });
}

virtual("a supervisor killed at any moment of its start, restart or shutdown leaves no descendant", async (system) => {
  const living = new Set();
  system.subscribe(({ type, ref }) => (type === "spawn" ? living.add(ref) : type === "exit" && living.delete(ref)));
  const slow = () =>
    cast()
      .child("", { init: () => delay(2), terminate: () => delay(2) })
      .with({ trapExit: true });
  const trapper = actor(idle).with({ trapExit: true, stopTimeout: 2 });
  const inner = supervisor({ children: { b: slow(), trapper } });
  const name = createName("root");
  const tree = supervisor({ strategy: "one-for-all", children: { a: slow(), inner, c: slow() } }).with({
    register: name,
  });
  const sizes = new Set();
  for (let moment = 0; moment < 30; moment++) {
    system.start(tree).then(async (app) => {
      app.children.c.cast("crash");
      await app.children.c.call("run", Object).catch(() => delay(3));
      await app.stop();
    }, Object);
    const root = system.lookup(name);
    await system.advance(moment);
    sizes.add(living.size);
    await root.stop({ timeout: 0 });
    expect([moment, [...living]]).toEqual([moment, []]);
    await system.advance(100);
  }
  // The moments span the tree's whole life.
  expect([sizes.has(0), sizes.has(6)]).toEqual([true, true]);
});

virtual("a child that fails while being stopped gives one exit, its true reason, and no restart", async (system) => {
  const { child, notes } = cast();
  const app = await system.start(
    supervisor({ children: { a: child("a", { terminate: () => Promise.reject(boom) }) } }),
  );
  const probe = system.probe();
  probe.watch(app.children.a);
  await app.terminateChild("a");
  expect((await probe.expectMessage(isExit)).reason).toBe(boom);
  await probe.expectSilence(60_000);
  expect(notes).toEqual(["start a", "stop a"]);
});

virtual("plain, trapping and stubborn children stop in reverse, the stubborn at their deadlines", async (system) => {
  const children = {
    plain: idle,
    trapping: actor((self) => self.receive(isExit)).with({ trapExit: true }),
    deaf: actor(idle).with({ trapExit: true, stopTimeout: 100 }),
    hanging: cast().child("", { terminate: () => new Promise(() => {}) }),
    polite: async (signal) => new Promise((resolve) => signal.addEventListener("abort", () => delay(7).then(resolve))),
    heedless: task(() => new Promise(() => {})).with({ stopTimeout: 20 }),
  };
  const app = await system.start(supervisor({ name: "app", children }));
  const exits = [];
  system.subscribe(({ type, ref, reason }) => type === "exit" && exits.push(`${system.now()} ${ref.name} ${reason}`));
  await app.stop();
  expect(exits).toEqual([
    "20 app/heedless shutdown",
    "27 app/polite shutdown",
    "5027 app/hanging killed",
    "5127 app/deaf killed",
    "5127 app/trapping normal",
    "5127 app/plain shutdown",
    "5127 app normal",
  ]);
});

for (const [release, restartedAt] of [
  [300, 300],
  [9000, 5000],
]) {
  virtual(`a child that takes ${release} ms to free its port is replaced after ${restartedAt} ms`, async (system) => {
    const starts = [];
    function* listener() {
      starts.push(system.now());
      yield* ensure(() => sleep(release));
      yield* suspend();
    }
    const app = await system.start(supervisor({ children: { listener } }));
    await system.runUntilIdle();
    app.children.listener.kill();
    await system.advance(10_000);
    expect(starts).toEqual([0, restartedAt]);
  });
}

virtual("an init that calls its own supervisor gets an answer, or an error that names the cycle", async (system) => {
  const app = await system.start(supervisor({ name: "app" }));
  const { child } = cast();
  let listed;
  await app.addChild("asker", child("", { init: async () => (listed = await app.listChildren()) }));
  expect(listed).toMatchObject([{ id: "asker", status: "starting" }]);

  const eager = await failure(app.addChild("eager", child("", { init: () => app.deleteChild("asker") })));
  expect([eager.code, eager.message, system.now()]).toEqual([
    "cycle",
    expect.stringMatching(/app\/eager → app → app\/eager/),
    0,
  ]);

  const late = child("", { init: () => delay(1).then(() => app.deleteChild("asker")) });
  expect((await failure(app.addChild("late", late))).message).toMatch(/cycle: app\/late → app → app\/late/);
});

virtual("later children are given the addresses of earlier ones", async (system) => {
  const { child, notes } = cast();
  const tree = supervisor({ children: { a: child("a") } }).and(({ a }) => ({
    b: child("b", { init: () => a.call("run", () => notes.push("b calls a")) }),
  }));
  await system.start(tree);
  expect(notes).toEqual(["start a", "start b", "b calls a"]);
});

virtual("an added child is supervised, and a released one runs on alone", async (system) => {
  const { child, notes } = cast();
  const app = await system.start(supervisor({}));
  const a = await app.addChild("a", child("a"));
  expect((await failure(app.addChild("a", child("a")))).code).toBe("duplicate");
  a.cast("crash");
  await system.runUntilIdle();
  expect(await app.getChild("a")).toMatchObject({ status: "running", address: a, restarts: 1 });
  const released = await app.releaseChild("a");
  expect(await app.listChildren()).toEqual([]);
  await app.stop();
  expect([await released.call("run", () => "alive"), notes]).toEqual(["alive", ["start a", "start a"]]);
});

test.each([
  [() => ({ strategy: "one_for_one" }), /strategy must be one of "one-for-one"/],
  [() => ({ restartLimit: { max: -1 } }), /restartLimit.max must be a whole number/],
  [() => ({ backoff: { initial: NaN } }), /backoff.initial must be a number of milliseconds/],
  [(good) => ({ children: [good] }), /children must be an object/],
  [(good) => ({ children: { good, 1: good } }), /child id "1" is a number/],
  [(good) => ({ children: { good, bad: () => good } }), /child "bad" must be a child spec.*Call a definition/],
  [(good) => ({ children: { good, bad: good.with({ restart: "always" }) } }), /restart must be one of/],
  [(good) => ({ children: { good, bad: good.with({ significant: true }) } }), /"bad" is significant/],
  [(good) => ({ children: { good, inner: supervisor({ children: { good } }).and(() => ({ good })) } }), /two children/],
])("a bad spec is refused before anything starts: %#", async (options, message) => {
  const { child, notes } = cast();
  const start = async () => createSystem({ logger: silent }).start(supervisor(options(child("good"))));
  await expect(start()).rejects.toThrow(message);
  expect(notes).toEqual([]);
});
