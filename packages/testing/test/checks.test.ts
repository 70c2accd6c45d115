import { readFile } from "node:fs/promises";
import { setTimeout as realTimeout } from "node:timers";
import fc from "fast-check";
import { createName } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { simulate } from "troupe/testing";
import { failure } from "../../core/test/support.js";
import { pause, violation } from "./support.js";

const start = async (system, children, options = {}) =>
  (await system.start(supervisor({ name: "app", children, ...options }))).children;

/** Fails `check` with `text` in its message, and passes once that check is off. */
async function expectCheck(check, text, options) {
  const { report, message } = await violation(options);
  expect(report.check).toBe(check);
  expect(message).toContain(text);
  await simulate({ seed: 1, runs: 20, ...options, checks: { [check]: false } });
}

describe("the user's conditions", () => {
  test("an invariant is checked between two steps at one instant", async () => {
    const { message } = await violation({
      faults: false,
      run({ system, always }) {
        let open = false;
        always("closed", () => !open);
        system.spawn(function* (self) {
          open = true;
          yield* self.sleep(0);
          open = false;
        });
      },
    });
    expect(message).toMatch(/^"closed" does not always hold/);
  });

  test("what a condition throws is shown, and is the cause", async () => {
    const error = new Error("two\nlines");
    const thrown = await violation({
      run: ({ always }) =>
        always("fine", () => {
          throw error;
        }),
    });
    expect(thrown.cause).toBe(error);
    expect(thrown.message).toContain("  two\n  lines");
  });

  test.each([
    [async () => false, "only `eventually` can wait"],
    [() => 0, "but gave 0"],
  ])("an invariant that gives no boolean cannot pass (%#)", async (condition, text) => {
    expect((await violation({ run: ({ always }) => always("odd", condition) })).message).toContain(text);
  });

  test("eventually waits for settleTimeout, and no longer", async () => {
    const run = ({ system, eventually }) => {
      let ticks = 0;
      system.spawn(function* (self) {
        for (self.sendEvery(1000, "tick"); ; ticks++) yield* self.receive();
      });
      eventually("100 ticks", () => ticks >= 100);
    };
    await simulate({ runs: 2, faults: false, run });
    const { message } = await violation({ faults: false, settleTimeout: 30_000, run });
    expect(message).toMatch(/^"100 ticks" never comes to hold\nTimers were still set when settleTimeout ran out/);
  });

  test("a call that run does not catch fails it, with a hint", async () => {
    const { report, message, cause } = await violation({
      run: async ({ system }) => (await start(system, { a: genServer({ calls: { ping() {} } })() })).a.call("ping"),
    });
    expect([report.check, cause.name]).toEqual(["exception", "TroupeError"]);
    expect(message).toContain("catch it");
  });

  test("an exception in a timer fails the run", async () => {
    const { message } = await violation({ run: () => void setTimeout(() => JSON.parse("{"), 5) });
    expect(message).toMatch(/^a timer's callback threw:\n {2}SyntaxError/);
  });
});

describe("giving up", () => {
  const Store = genServer({ calls: { put: (_, n) => (n === 7 ? JSON.parse("{") : n) } });
  const feed =
    (options) =>
    async ({ system, eventually }, numbers) => {
      const { store } = await start(system, { store: Store() }, options);
      eventually("it answers", async () => (await store.call("put", 0)) === 0);
      await Promise.allSettled(numbers.map((n) => store.call("put", n)));
    };

  test("under more faults than the limit allows is counted, and is no failure", async () => {
    const result = await simulate({ seed: 1, workload: fc.array(fc.nat(5)), run: feed({ restartLimit: { max: 0 } }) });
    expect(result.gaveUp).toBeGreaterThan(result.runs / 5);
    expect(result.gaveUp).toBeLessThan(result.runs);
  });

  test("because of the code's own errors is a bug", async () => {
    const { report, message, cause } = await violation({
      workload: fc.array(fc.nat(9)),
      run: feed({ strategy: "escalate" }),
    });
    expect(report).toMatchObject({ check: "whole", workload: [7], faults: [] });
    expect(message).toMatch(/^app gave up after app\/store exited. That is a bug: the run had no fault/);
    expect(cause.name).toBe("SyntaxError");
  });

  test("is not what a test's own kill of its tree is", async () => {
    const run = async ({ system }) => {
      const app = await system.start(supervisor({ children: { store: Store() } }));
      await app.children.store.call("put", 1).catch(() => {});
      app.kill();
    };
    expect(await simulate({ seed: 1, faults: { kinds: ["crash-before"] }, run })).toMatchObject({ gaveUp: 0 });
  });
});

describe("the checks that are built in", () => {
  test("a child that never comes back leaves the tree broken", () =>
    expectCheck("whole", "the tree is not whole again:\n  app/db is restarting", {
      faults: { kinds: ["kill"], actors: ["app/db"] },
      run({ system }) {
        let starts = 0;
        const db = genServer({ init: () => starts++ > 0 && JSON.parse("{") })();
        return start(system, { db }, { backoff: {}, restartLimit: { max: Infinity } });
      },
    }));

  test("an actor that outlives the instance that spawned it is a leak, with its name", () => {
    function* helper(self) {
      yield* self.receive();
    }
    const register = createName("help");
    const Parent = genServer({
      init: (_, { self }) => self.system.lookup(register) ?? self.system.spawn(helper, { register }),
    });
    const text = 'helper outlives the instance of app/parent that spawned it, and holds the name "help"';
    return expectCheck("leaks", text, { run: ({ system }) => start(system, { parent: Parent() }) });
  });

  test("a timer that outlives the shutdown is a leak, unless it ends soon or keeps nothing alive", async () => {
    const using = (init) => ({ run: ({ system }) => start(system, { a: genServer({ init: () => void init() })() }) });
    await expectCheck(
      "leaks",
      "a setInterval of 900 ms that app/a set",
      using(() => setInterval(() => {}, 900)),
    );
    await simulate({ seed: 1, runs: 20, ...using(() => setInterval(() => {}, 900).unref()) });
    await simulate({ seed: 1, runs: 20, ...using(() => pause(50_000)) });
  });

  describe("a call that is put aside", () => {
    const ask = (timeout) => ({
      faults: false,
      async run({ system }) {
        const { a } = await start(system, { a: genServer({ calls: { ask: ({ defer }) => defer() } })() });
        void a.with({ timeout }).call("ask");
      },
    });

    test("is unanswered when the default timeout runs out", () =>
      expectCheck("unanswered", "app/a took the call to ask from test, and went on without answering", ask(undefined)));

    test("is unanswered if it has no timeout", () =>
      expectCheck("unanswered", "test waits for a reply to ask from app/a", ask(Infinity)));

    test("is fine if its caller chose a timeout", async () => {
      expect(await simulate({ runs: 5, ...ask(100) })).toMatchObject({ runs: 5 });
    });
  });

  test.each([
    [
      "generators",
      function* (_, peer) {
        try {
          yield* peer.call("ping");
        } catch {
          /* Only the check notices. */
        }
      },
    ],
    ["async handlers", (_, peer) => peer.call("ping").catch(() => {})],
    [
      "calls without a timeout",
      (_, peer) =>
        peer
          .with({ timeout: Infinity })
          .call("ping")
          .catch(() => {}),
    ],
  ])("a circle of %s is a deadlock, and is spelt out", async (_, visit) => {
    const Peer = genServer({ calls: { ping() {} }, casts: { visit } });
    const { report, message } = await violation({
      faults: false,
      async run({ system }) {
        const { a, b } = await start(system, { a: Peer(), b: Peer() });
        a.cast("visit", b);
        b.cast("visit", a);
      },
    });
    expect(report.check).toBe("deadlock");
    expect(message).toContain("  app/a waits for a reply to ping from app/b");
    expect(message).toContain("  app/b waits for a reply to ping from app/a");
  });

  test("a run that waits for what can never come is a deadlock", async () => {
    const { message } = await violation({ run: ({ system }) => system.whereis(createName("godot")) });
    expect(message).toContain('nothing can run and no timer is set\n  test waits for the name "godot"');
  });

  test("a run that never rests is stopped, and its report is folded", async () => {
    const { report, message } = await violation({
      faults: false,
      maxSteps: 500,
      run: ({ system }) =>
        void system.spawn(function* (self) {
          while (self.ref.send("again")) yield* self.receive();
        }),
    });
    expect(report.check).toBe("steps");
    expect(message).toMatch(/\d+ lines that repeat earlier ones are folded/);
    expect(report.timeline.split("\n").length).toBeGreaterThan(400);
  });
});

describe("what cannot be simulated", () => {
  test.each([
    ["the file system", () => readFile(new URL(import.meta.url))],
    ["a real timer", () => new Promise((resolve) => realTimeout(resolve, 1))],
  ])("%s is named, with who used it", async (what, use) => {
    const run = async ({ system }) => void (await start(system, { a: genServer({ casts: { use } })() })).a.cast("use");
    const error = await failure(simulate({ run }));
    expect(error).toMatchObject({ code: "nondeterministic", message: expect.stringContaining(`app/a used ${what}`) });
    expect(error.message).toContain("checks.test.ts");
  });

  test("state that outlives a run is noticed, even if no run fails", async () => {
    let runs = 0;
    const run = ({ system }) => void system.spawn((self) => self.sleep(++runs), { name: "sleeper" });
    const error = await failure(simulate({ run }));
    expect(error.code).toBe("nondeterministic");
    expect(error.message).toMatch(/once: +1 ms +sleeper exits.*\n +again: 2 ms +sleeper exits/);
  });

  test("a failure that does not repeat is not passed off as a finding", async () => {
    let runs = 0;
    const error = await failure(
      simulate({ run: ({ eventually }) => ((runs += 1), eventually("luck", () => runs !== 12)) }),
    );
    expect(error).toMatchObject({ code: "nondeterministic", message: expect.stringContaining("again: it passed") });
  });

  test("ids that differ from run to run, and change nothing, are let by", async () => {
    const run = ({ system }) => void system.spawn((self) => self.receive()).send(crypto.randomUUID());
    expect(await simulate({ runs: 5, run })).toMatchObject({ runs: 5 });
  });
});

test.each([
  [undefined, "must be an object"],
  [{}, "run must be a function"],
  [{ *run() {} }, "a plain or an async function"],
  [{ run() {}, numRuns: 5 }, 'unknown key "numRuns"'],
  [{ run() {}, workload: [1] }, "a fast-check arbitrary"],
  [{ run() {}, runs: 0 }, "runs must be a whole number from 1"],
  [{ run() {}, seed: 1.5 }, "seed must be a whole number"],
  [{ run() {}, faults: true }, "faults must be an object"],
  [{ run() {}, faults: { kinds: ["crash"] } }, '"crash-before"'],
  [{ run() {}, faults: { actors: "app" } }, "an array of paths"],
  [{ run() {}, checks: { leak: false } }, 'unknown key "leak"'],
  [{ run() {}, settleTimeout: Infinity }, "a finite number"],
  [{ run() {}, logger: console }, "a pino logger"],
])("bad options are refused (%#)", async (options, text) => {
  const error = await failure(simulate(options));
  expect(error).toMatchObject({ code: "invalid-argument", message: expect.stringContaining(text) });
});

test("a run that uses fc.pre is told what to do instead", async () => {
  await expect(simulate({ run: () => fc.pre(false) })).rejects.toThrow("Filter the workload");
});
