import { performance as imported } from "node:perf_hooks";
import { promisify } from "node:util";
import { gzip, gzipSync } from "node:zlib";
import { io } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { simulate } from "troupe/testing";
import { failure } from "../../core/test/support.js";
import { pause, violation } from "./support.js";

const start = async (system, child) => (await system.start(supervisor({ children: { child } }))).children.child;

describe("a pass", () => {
  test("counts its schedules, and warns if there was only one", async () => {
    const race = ({ system }) => [1, 2, 3].forEach(() => system.spawn(function* () {}));
    const varied = await simulate({ seed: 1, faults: false, run: race });
    expect([varied.schedules > 5, varied.schedules < 200, varied.warnings]).toEqual([true, true, []]);
    expect(await simulate({ runs: 9, run() {} })).toMatchObject({
      schedules: 1,
      warnings: [expect.stringContaining("nothing to vary")],
    });
  });

  test("needs each `sometimes` to have held in some run", async () => {
    async function run({ system, sometimes }) {
      let starts = 0;
      sometimes("it restarts", () => starts > 1);
      (await start(system, genServer({ init: () => starts++, info() {} })())).send("work");
    }
    const count = (await simulate({ seed: 1, runs: 50, run })).sometimes["it restarts"];
    expect([count > 0, count < 50]).toEqual([true, true]);
    expect((await failure(simulate({ runs: 5, faults: false, run }))).message).toMatch(
      /^"it restarts" should sometimes/,
    );
  });

  test("ends with its time budget", async () => {
    expect(await simulate({ timeBudget: 0, run: () => pause(1) })).toMatchObject({ runs: 1 });
  });
});

test("a signal ends a search, and the clock is real at once", async () => {
  const [controller, real] = [new AbortController(), Date.now];
  let [runs, restored] = [0, false];
  const run = () => {
    if (++runs !== 10) return;
    controller.abort("enough");
    restored = Date.now === real;
  };
  expect(await failure(simulate({ runs: 1e9, signal: controller.signal, run }))).toBe("enough");
  expect([runs, restored]).toEqual([10, true]);
});

test("io is slow, and fails before its effect or after it", async () => {
  const seen = new Set();
  async function run({ system }) {
    let done = false;
    const outcome = await io("db.put", () => ((done = true), "ok"), { latency: 3 }).catch((error) => error.code);
    seen.add(`${outcome} ${done}${outcome === "ok" && system.now() > 3 ? " late" : ""}`);
    await io("db.ping", undefined, { fail: false });
  }
  await simulate({ seed: 1, run });
  expect([...seen].sort()).toEqual(["injected false", "injected true", "ok true", "ok true late"]);
  expect(await io("db.get", () => 7)).toBe(7);
});

test.each([
  ["kill", ["", "ack,save,finally"]],
  ["process-death", ["", "ack", "ack,save,finally"]],
])("after a %s, an async handler has done %j", async (kind, expected) => {
  const seen = new Set();
  async function run({ system }) {
    const log = [];
    async function take() {
      try {
        for (const step of ["ack", "save"]) log.push(await pause(5).then(() => step));
      } finally {
        log.push("finally");
      }
    }
    (await start(system, genServer({ casts: { take } })())).cast("take");
    await system.advance(100);
    seen.add(log.join());
  }
  await simulate({ seed: 1, faults: { kinds: [kind] }, run });
  expect([...seen].sort()).toEqual(expected);
});

test("a report names source lines, shows io, and folds idle ticks", async () => {
  const Poller = genServer({
    init: (_, { self }) => void self.sendEvery(100, "poll"),
    calls: { load: () => io("db.get", () => 7) },
    info() {},
  });
  const { message } = await violation({
    faults: false,
    async run({ system, eventually }) {
      const poller = await start(system, Poller());
      await system.advance(2000);
      await poller.call("load");
      eventually("never", () => false);
    },
  });
  expect(message).toMatch(/^ {2}at .*coverage.test.ts:\d+$/m);
  expect(message).toMatch(/child: load\(\) +\(.*coverage.test.ts:\d+\)/);
  expect(message).toMatch(/gets the reply from db.get: 7 +\(.*coverage.test.ts:\d+\)/);
  expect(message.split("Mermaid")[0].match(/'poll'/g).length).toBeLessThan(10);
});

test("a token whose fault now hits another message is stale", async () => {
  const shop = (quoted) => ({
    async run({ system, always }) {
      let charges = 0;
      const shop = await start(system, genServer({ calls: { quote() {}, charge: () => charges++ } })());
      always("charged once", () => charges <= 1);
      if (quoted) await shop.call("quote").catch(() => {});
      await shop.call("charge").catch(() => shop.call("charge").catch(() => {}));
    },
  });
  const { token } = (await violation(shop(false))).report;
  expect(await failure(simulate({ ...shop(true), replay: token }))).toMatchObject({
    code: "stale-token",
    message: expect.stringContaining('came at "charge", and now comes at "quote"'),
  });
});

describe("no false alarm comes from", () => {
  const Ticker = genServer({ init: (_, { self }) => void self.sendEvery(100, "tick"), info() {} });

  test("a cleanup that hangs for longer than settleTimeout", async () => {
    const run = ({ system }) => start(system, Ticker().with({ stopTimeout: 20_000 }));
    const options = { seed: 1, runs: 40, settleTimeout: 1000, faults: { kinds: ["kill", "hung-cleanup"] }, run };
    expect((await simulate(options)).faults["hung-cleanup"]).toBeGreaterThan(0);
  });

  test("a long pause, through which a timer ticks until the steps are used up", async () => {
    async function run({ system }) {
      const expiry = setTimeout(() => {}, 3_600_000);
      await start(system, Ticker());
      await pause(1);
      clearTimeout(expiry);
    }
    const options = { seed: 1, runs: 12, maxSteps: 4000, faults: { kinds: ["late-timer"] }, run };
    expect((await simulate(options)).faults["late-timer"]).toBeGreaterThan(0);
  });

  test("compression that is synchronous, though the thread pool is refused", async () => {
    await simulate({ runs: 1, run: () => void gzipSync("text") });
    const error = await failure(simulate({ run: () => promisify(gzip)("text") }));
    expect(error).toMatchObject({ code: "nondeterministic", message: expect.stringContaining("thread pool") });
  });
});

test("a clock that was imported before the search is virtual too", () =>
  simulate({
    runs: 1,
    async run({ system }) {
      await system.advance(5000);
      expect(imported.now()).toBe(5000);
    },
  }));
