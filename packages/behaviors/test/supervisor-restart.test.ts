import { supervisor } from "troupe/behaviors";
import { failure, virtual } from "../../core/test/support.js";
import { boom, cast } from "./supervisor-support.js";

// The recordings of Erlang/OTP in the examples package cover strategies, restart types and auto-shutdown at large.

const unlimited = { max: Infinity };

async function crash(system, address, wait = 0) {
  address.cast("crash");
  await system.advance(wait);
}

function delaysIn(system) {
  const delays = [];
  system.subscribe((event) => event.type === "restart" && delays.push(event.delay));
  return delays;
}

virtual("the restart limit is 3 in a sliding 5 s, and giving up says why", async (system, { lines }) => {
  const app = await system.start(supervisor({ children: { a: cast().child("a") } }));
  for (let i = 0; i < 10; i++) await crash(system, app.children.a, 2000);
  await crash(system, app.children.a);
  expect(app.alive).toBe(true);
  await crash(system, app.children.a);
  expect(await system.probe().expectExit(app)).toBe("shutdown");
  expect(lines.at(-1).msg).toMatch(
    /gives up after supervisor\/a exited with Error: boom: its restartLimit is 3 in 5000/,
  );
});

virtual("a child's own limit counts that child alone", async (system) => {
  const { child } = cast();
  const children = { a: child("a").with({ restartLimit: { max: 1 } }), b: child("b") };
  const app = await system.start(supervisor({ restartLimit: unlimited, children }));
  for (const id of ["b", "b", "a", "b"]) await crash(system, app.children[id]);
  expect(app.alive).toBe(true);
  await crash(system, app.children.a);
  expect(app.alive).toBe(false);
});

virtual("escalate gives up at the first death that calls for a restart", async (system) => {
  const { child, notes } = cast();
  const children = { a: child("a"), b: child("b").with({ restart: "temporary" }), c: child("c") };
  const app = await system.start(supervisor({ strategy: "escalate", children }));
  await crash(system, app.children.b);
  expect(app.alive).toBe(true);
  await crash(system, app.children.a);
  expect([app.alive, notes.slice(3)]).toEqual([false, ["stop c"]]);
});

virtual("an init that fails at a restart counts toward the limit", async (system) => {
  const { child, notes } = cast();
  const a = child("a", { init: () => notes.length > 1 && Promise.reject(boom) });
  const app = await system.start(supervisor({ children: { a } }));
  await crash(system, app.children.a);
  expect([app.alive, notes.length]).toEqual([false, 4]);
});

virtual("with the default backoff and limit, a child outlasts an outage of two seconds", async (system) => {
  let outage = false;
  const a = cast().child("a", { init: () => outage && Promise.reject(boom) });
  const app = await system.start(supervisor({ backoff: {}, children: { a } }));
  outage = true;
  await crash(system, app.children.a, 2000);
  outage = false;
  expect(await app.children.a.call("run", () => "back")).toBe("back");
});

virtual("a stop during a delay is immediate, and starts nothing", async (system) => {
  const { child, notes } = cast();
  const app = await system.start(supervisor({ backoff: {}, children: { a: child("a") } }));
  await crash(system, app.children.a, 1);
  await app.stop();
  expect(system.now()).toBe(1);
  await system.advance(60_000);
  expect(notes).toEqual(["start a"]);
});

virtual("delays grow to their cap, stay there for 2,000 restarts, and begin again after a good run", async (system) => {
  const delays = delaysIn(system);
  const backoff = { initial: 10, max: 50, jitter: 0, resetAfter: 1000 };
  const app = await system.start(supervisor({ backoff, restartLimit: unlimited, children: { a: cast().child("a") } }));
  for (let i = 0; i < 2000; i++) await crash(system, app.children.a, 50);
  await system.advance(1000);
  await crash(system, app.children.a);
  expect(delays).toEqual([10, 20, 40, ...Array(1997).fill(50), 10]);
});

virtual("jitter takes a random share off each delay", async (system) => {
  const delays = delaysIn(system);
  const a = cast()
    .child("a")
    .with({ backoff: { initial: 100, factor: 1, jitter: 0.5 } });
  const app = await system.start(supervisor({ restartLimit: unlimited, children: { a } }));
  for (let i = 0; i < 20; i++) await crash(system, app.children.a, 100);
  expect(new Set(delays.filter((delay) => delay > 50 && delay <= 100)).size).toBe(20);
});

virtual("under rest-for-one, a crash during a later child's delay starts each once, in order", async (system) => {
  const { child, notes } = cast();
  const children = { a: child("a"), b: child("b"), c: child("c") };
  const app = await system.start(supervisor({ strategy: "rest-for-one", backoff: { jitter: 0 }, children }));
  await crash(system, app.children.b, 100);
  await crash(system, app.children.a, 60_000);
  expect(notes.slice(3)).toEqual(["stop c", "start a", "start b", "start c"]);
});

virtual("after ten restarts an interval still ticks once a period", async (system) => {
  const probe = system.probe();
  const a = cast().child("a", { init: ({ self }) => self.sendEvery(100, "tick", probe.ref) });
  const app = await system.start(supervisor({ restartLimit: unlimited, children: { a } }));
  for (let i = 0; i < 10; i++) await crash(system, app.children.a, 1);
  await system.advance(1000);
  expect(probe.mailboxSize).toBe(10);
});

describe("an address", () => {
  virtual("outlasts its instance, and its supervisor's", async (system) => {
    const inner = supervisor({ children: { a: cast().child("a") } });
    const app = await system.start(supervisor({ children: { inner } }));
    const { a } = app.children.inner.children;
    const first = await a.call("run", ({ self }) => self.ref);
    app.children.inner.kill();
    await system.runUntilIdle();
    expect(await a.call("run", ({ self }) => self.ref.name)).toBe("supervisor/inner/a");
    expect([first.alive, a.alive]).toEqual([false, true]);
  });

  virtual("has its held mail handled or reported, once, even across another crash", async (system, { deadLetters }) => {
    const { child, notes } = cast();
    const app = await system.start(supervisor({ backoff: {}, children: { a: child("a") } }));
    const { a } = app.children;
    await crash(system, a, 1);
    a.cast("note", "before");
    a.cast("crash");
    a.cast("note", "after");
    await system.advance(60_000);
    expect(notes).toEqual(["start a", "start a", "before", "start a"]);
    expect(deadLetters.map(([{ args }]) => args)).toEqual([["after"]]);
  });

  virtual("holds only as much as the mailbox, and fails held calls if no instance comes", async (system) => {
    const a = cast()
      .child("a")
      .with({ mailbox: { size: 1 } });
    const app = await system.start(supervisor({ backoff: {}, children: { a } }));
    await crash(system, app.children.a, 1);
    const [held, refused] = [app.children.a.call("run", Object), app.children.a.call("run", Object)];
    expect((await failure(refused)).code).toBe("full");
    await app.terminateChild("a");
    expect([(await failure(held)).code, system.now()]).toEqual(["noproc", 1]);
  });
});
