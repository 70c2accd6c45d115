import { sleep } from "effection";
import fc from "fast-check";
import { faultPoint } from "troupe";
import { actor, genServer, supervisor } from "troupe/behaviors";
import { simulate } from "troupe/testing";
import { failure } from "../../core/test/support.js";
import { pause, violation } from "./support.js";

const start = async (system, children) =>
  (await system.start(supervisor({ name: "app", restartLimit: { max: Infinity }, children }))).children;

/** The set of what `observe` gives, over the runs of a search with one fault of one kind. */
async function outcomes(kind, observe, faults = {}) {
  const seen = new Set();
  const run = async ({ system }) => void seen.add(await observe(system));
  await simulate({ seed: 1, runs: 80, faults: { kinds: [kind], max: 1, ...faults }, run });
  return [...seen].sort();
}

describe.each([
  ["a plain handler", (log) => genServer({ info: () => void log.push("handled") })()],
  ["an async handler", (log) => genServer({ info: () => pause(1).then(() => void log.push("handled")) })()],
])("with %s", (_, server) => {
  const observe = async (system) => {
    const log = [];
    const { child } = await start(system, { child: server(log) });
    log.push(
      await child.request("work").then(
        () => "replied",
        (error) => error.cause.code,
      ),
    );
    return log.join();
  };

  test("a crash before a message leaves it unhandled", async () => {
    expect(await outcomes("crash-before", observe)).toEqual(["handled,replied", "injected"]);
  });

  test("a crash after a message keeps its effects, and loses its reply", async () => {
    expect(await outcomes("crash-after", observe)).toEqual(["handled,injected", "handled,replied"]);
  });
});

test("a plain actor crashes after a message when it turns to the next", async () => {
  const seen = await outcomes("crash-after", async (system) => {
    const log = [];
    const echo = system.spawn(function* (self) {
      while (true) {
        const message = yield* self.receive();
        yield* self.sleep(1);
        log.push(message);
      }
    });
    for (const message of ["a", "b"]) echo.send(message);
    await system.advance(10);
    return `${log.join("")} ${echo.alive}`;
  });
  expect(seen).toEqual(["a false", "ab false", "ab true"]);
});

test("a kill comes at every suspension, Effection's too", async () => {
  const seen = await outcomes("kill", async (system) => {
    let reached = 0;
    const walker = system.spawn(function* (self) {
      reached++;
      yield* self.sleep(1);
      reached++;
      yield* sleep(1);
      reached++;
      yield* self.receiveWithin(1);
      reached++;
    });
    await walker.join().catch(() => {});
    return reached;
  });
  expect(seen).toEqual([0, 1, 2, 3, 4]);
});

test("an init fails at a restart", async () => {
  const seen = await outcomes("failed-init", async (system) => {
    const reasons = [];
    system.subscribe(({ type, reason }) => type === "restart" && reasons.push(reason.code ?? reason));
    (await start(system, { child: genServer({})() })).child.kill();
    await system.runUntilIdle();
    return reasons.join();
  });
  expect(seen).toEqual(["killed", "killed,injected"]);
});

test("a stall delays a reply, sometimes beyond the timeout", async () => {
  const seen = await outcomes("stall", async (system) => {
    const { child } = await start(system, { child: genServer({ calls: { now: () => system.now() } })() });
    const asked = system.now();
    return child.call("now").then(
      (now) => (now > asked ? "late" : "at once"),
      (error) => error.code,
    );
  });
  expect(seen).toEqual(["at once", "late", "timeout"]);
});

test.each([
  ["the kernel", (self) => self.sleep(Infinity)],
  ["Effection", () => sleep(1e9)],
])("a hung cleanup of an actor that waits on %s runs, and is abandoned at the deadline", async (_, wait) => {
  const seen = await outcomes("hung-cleanup", async (system) => {
    let cleaned = false;
    const body = function* (self) {
      try {
        yield* wait(self);
      } finally {
        cleaned = true;
      }
    };
    const { child } = await start(system, { child: actor(body).with({ stopTimeout: 70 }) });
    await child.stop();
    return `${cleaned} ${system.now()}`;
  });
  expect(seen).toEqual(["true 0", "true 70"]);
});

describe("mail", () => {
  const observe = async (system) => {
    const log = [];
    const { child } = await start(system, { child: genServer({ info: (_, message) => log.push(message) })() });
    child.send("a");
    child.send("b");
    system.spawn(function* (self) {
      yield* self.sleep(10);
      child.send("X");
    });
    await system.advance(20_000);
    return log.join("");
  };

  test("is dropped where that is allowed", async () => {
    expect(await outcomes("drop", observe)).toEqual(["aX", "ab", "abX", "bX"]);
  });

  test("is delayed behind other senders' mail, but never behind its own sender's", async () => {
    expect(await outcomes("delay", observe)).toEqual(["Xab", "aXb", "abX"]);
  });

  test("is neither dropped nor delayed by default", async () => {
    const { faults } = await simulate({ seed: 1, run: ({ system }) => observe(system) });
    expect(Object.keys(faults).sort()).toEqual(
      "crash-after crash-before failed-init hung-cleanup kill stall".split(" "),
    );
  });
});

test("a fault point fires at any pass", async () => {
  const passes = () => [1, 2].map(() => Number(faultPoint("disk"))).join("");
  expect(await outcomes("fault-point", passes)).toEqual(["00", "01", "10"]);
});

test.each([[["app/b"]], [[/b$/]]])("faults hit only the actors that they are aimed at: %p", async (actors) => {
  const observe = async (system) => {
    let victim = "nobody";
    system.subscribe(({ type, ref }) => type === "restart" && (victim = ref.name));
    const children = await start(system, { a: genServer({})(), b: genServer({})(), bc: genServer({})() });
    for (const child of Object.values(children)) child.send("hello");
    await system.runUntilIdle();
    return victim;
  };
  expect(await outcomes("kill", observe, { actors })).toEqual(["app/b", "nobody"]);
});

test("an aim that hits no actor is refused, and the actors are listed", async () => {
  const run = ({ system }) => start(system, { worker: genServer({})() });
  const error = await failure(simulate({ runs: 2, faults: { actors: ["app/wroker"] }, run }));
  expect(error).toMatchObject({ code: "invalid-argument", message: expect.stringContaining("app, app/worker") });
});

test("without faults, every order of three actors is still tried", async () => {
  const orders = new Set();
  const run = async ({ system }) => {
    const log = [];
    await Promise.all(
      [..."abc"].map((letter) =>
        system
          .spawn(function* () {
            log.push(letter);
          })
          .join(),
      ),
    );
    orders.add(log.join(""));
  };
  expect((await simulate({ seed: 1, faults: false, run })).faults).toEqual({});
  expect(orders.size).toBe(6);
});

test.each([1, 2, 3, 4, 5])("workload, faults and schedule all shrink, with seed %i", async (seed) => {
  const { report } = await violation({
    seed,
    workload: fc.array(fc.nat(1000), { size: "medium" }),
    async run({ system, eventually }, numbers) {
      const seen = [];
      const { child } = await start(system, { child: genServer({ info: (_, n) => seen.push(n) })() });
      for (const n of numbers) child.send(n);
      eventually("large numbers arrive", () => numbers.every((n) => n < 500 || seen.includes(n)));
    },
  });
  expect(report).toMatchObject({ workload: [500], faults: [expect.any(String)], schedule: [] });
});

test("a run can span an hour of timeouts and backoff", async () => {
  let longest = 0;
  await simulate({
    seed: 1,
    runs: 20,
    async run({ system }) {
      const child = actor((self) => self.sleep(600_000));
      await system.start(supervisor({ backoff: { initial: 30_000 }, children: { child } }));
      await pause(3_600_000);
      longest = Math.max(longest, system.now());
    },
  });
  expect(longest).toBeGreaterThanOrEqual(3_600_000);
});
