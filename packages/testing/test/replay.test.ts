import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { deflateRawSync } from "node:zlib";
import fc from "fast-check";
import { genServer, supervisor } from "troupe/behaviors";
import { simulate } from "troupe/testing";
import { failure } from "../../core/test/support.js";
import { violation } from "./support.js";

/** A till that counts an order twice if it is retried after a crash, and two clerks who may get there in any order. */
const shop = ({ name = "shop", condition = "in order, once each", fixed = false } = {}) => ({
  workload: fc.array(fc.record({ item: fc.string(), cents: fc.bigInt({ min: 1n }) }), { minLength: 1 }),
  faults: { kinds: ["crash-after"] },
  async run({ system, always }, orders) {
    const log = [];
    const Till = genServer({
      calls: { ring: (_, clerk) => void (fixed && log.includes(clerk) ? 0 : log.push(clerk)) },
    });
    const { till } = (await system.start(supervisor({ name, children: { till: Till() } }))).children;
    always(condition, () => log.join() !== "b,b,a" && log.join() !== "b,a,b");
    for (const clerk of ["a", "b"]) {
      system.spawn(() => ring(till, clerk, orders[0]), { name: clerk });
    }
  },
});

function* ring(till, clerk, order) {
  try {
    yield* till.call("ring", clerk, order);
  } catch {
    yield* ring(till, clerk, order);
  }
}

/** Written by the first release. It must go on giving the run below, whatever changes. */
const TOKEN =
  "troupe1.Hc5BCoMwEEbhq8i_nlLd5iohizEZ67RpUiYpRcS7F10_-Hg7Ftb8NYHz4PzjrYGgZaiWxGioJcogHFcEwqLWOhzaWj8g_Kq9cuUEtyNx54sw4w3kUeenxH5aXd4ggBCl9Ha2WR9azjYhhHAQmkiCGwlJojatpcF5j00lJxAYNNIUyCMat_XGSxcDXR_3rjmDJppCOP4.3ee57d36";

const seal = (version, content) => {
  const text = `troupe${version}.${deflateRawSync(JSON.stringify(content)).toString("base64url")}`;
  return `${text}.${createHash("sha256").update(text).digest("hex").slice(0, 8)}`;
};

describe("a token", () => {
  test("of version 1 still repeats its run", async () => {
    const { report } = await violation({ ...shop(), replay: TOKEN });
    expect(report).toMatchObject({ check: "always", workload: [{ item: "", cents: 1n }] });
    expect(report.faults).toEqual([expect.stringMatching(/^shop\/till crashes after it handles ring\('b'/)]);
    expect(report.schedule).toEqual([expect.stringMatching(/^a lets others go first/)]);
    expect(report.timeline.match(/\w(?= → shop\/till)/g)).toEqual(["b", "b", "a"]);
  });

  test("repeats the run that was reported, even if a terminal has wrapped it", async () => {
    const found = await violation(shop());
    const again = await violation({ ...shop(), replay: found.report.token.replace(/.{40}/g, "$&\n  ") });
    expect(again.report).toEqual({ ...found.report, seed: undefined, runs: 1 });
    expect(found.message).toContain(`replay: "${found.report.token}"`);
  });

  test("passes once the bug is fixed", async () => {
    expect(await simulate({ ...shop({ fixed: true }), replay: TOKEN })).toMatchObject({
      runs: 1,
      faults: { "crash-after": 1 },
    });
  });

  test("holds plain data itself, so it needs no arbitrary", async () => {
    const flags = { withBigInt: true, withDate: true, withMap: true, withSet: true, withNullPrototype: true };
    const workload = fc.anything({ ...flags, withTypedArray: true, maxDepth: 2 });
    const reports = [];
    await simulate({ seed: 1, runs: 150, workload, run() {}, onRun: (report) => reports.push(report) });
    for (const { token, workload } of reports) {
      await simulate({ replay: token, run: (_, replayed) => expect(replayed).toStrictEqual(workload) });
    }
    expect(new Set(reports.map(({ workload }) => fc.stringify(workload).slice(0, 8))).size).toBeGreaterThan(50);
  });

  test.each([
    [shop({ name: "store" }), 'there is no actor "shop"'],
    [shop({ condition: "renamed", fixed: true }), 'there is no always("in order, once each")'],
    [{ ...shop(), faults: false }, 'no place for its crash-after of "shop/till"'],
  ])("that no longer fits says why (%#)", async (options, text) => {
    const error = await failure(simulate({ ...options, replay: TOKEN }));
    expect(error).toMatchObject({ code: "stale-token", message: expect.stringContaining(text) });
  });

  test("with any one character changed, or cut short anywhere, is refused", async () => {
    for (let i = 0; i < TOKEN.length; i++) {
      for (const replay of [
        TOKEN.slice(0, i),
        TOKEN.slice(0, i) + (TOKEN[i] === "0" ? "1" : "0") + TOKEN.slice(i + 1),
      ]) {
        expect((await failure(simulate({ ...shop(), replay }))).code).toBe("invalid-argument");
      }
    }
  });

  test.each([
    ["hello", "is not one"],
    [TOKEN.slice(0, -3), "is damaged or cut short"],
    [seal(3, {}), "has version 3, and needs a later release"],
    [seal(1, { seed: 0, decisions: [] }), "is damaged"],
    [seal(1, { seed: 0, decisions: [], workload: { data: ["constructor"] } }), "is damaged"],
    [seal(1, { seed: 0, decisions: [["melt", "shop", 1, 1]], workload: { data: 1 } }), "is damaged"],
  ])("that cannot be read says why (%#)", async (replay, text) => {
    expect((await failure(simulate({ ...shop(), replay }))).message).toContain(text);
  });
});

describe("commands", () => {
  const Counter = genServer({
    init: () => ({ n: 0 }),
    calls: { add: ({ state }, by) => (state.n = (state.n + by) % 100) },
  });
  const add = (by) => ({
    check: () => true,
    run: async (model, counter) => expect(await counter.call("add", by)).toBe((model.n += by)),
    toString: () => `add(${by})`,
  });
  const property = (max) => ({
    workload: fc.commands([fc.nat(max).map(add)]),
    faults: false,
    async run({ system }, commands) {
      const real = await system.start(Counter());
      await fc.asyncModelRun(() => ({ model: { n: 0 }, real }), commands);
    },
  });

  test("shrink, print and replay, for as long as the arbitrary is the same", async () => {
    const { message, report } = await violation(property(60));
    const amounts = /^Workload: (add\(\d+\),?)+$/m.exec(message)[0].match(/\d+/g);
    expect(amounts.reduce((sum, amount) => sum + Number(amount), 0)).toBe(100);
    expect((await violation({ ...property(60), replay: report.token })).report.timeline).toBe(report.timeline);
    expect((await failure(simulate({ ...property(30), replay: report.token }))).code).toBe("stale-token");
  });
});

test("a run may change its workload", async () => {
  const workload = fc.array(fc.nat(), { minLength: 1 });
  const { report } = await violation({ workload, run: (_, numbers) => expect(numbers.pop()).toBeLessThan(10) });
  expect(report.workload).toEqual([10]);
});

test("names and messages stay text in a diagram", async () => {
  const { report } = await violation({
    faults: false,
    run({ system, eventually }) {
      system.spawn((self) => self.receive(), { name: "a;b\nend" }).send("<b>#1; %% $$");
      eventually("never", () => false);
    },
  });
  expect(report.mermaid).toContain("participant a1 as a#59;b#10;end\n");
  expect(report.mermaid).toContain("a2->>a1: '#60;b#62;#35;1#59; #37;#37; #36;#36;'\n");
});

describe("other processes", () => {
  const node = async (...args) => (await promisify(execFile)(process.execPath, args)).stdout;
  const fixture = (name) => fileURLToPath(new URL(`fixtures/${name}.js`, import.meta.url));

  test("one seed gives one trace, and a token from one process replays in another", async () => {
    const search = async (seed) => JSON.parse(await node(fixture("script"), seed));
    const [first, second, other] = await Promise.all(["1", "1", "2"].map(search));
    expect(second).toEqual(first);
    expect(other.timelines).not.toEqual(first.timelines);
    expect(first.timelines.join().length).toBeGreaterThan(10_000);
    expect((await search(first.failure.token)).failure.timeline).toBe(first.failure.timeline);
  });

  test("an unhandled rejection fails a run, and does not end the process", async () => {
    const script = `import { simulate } from "troupe/testing";
      await simulate({ run: () => void Promise.reject(new Error("lost")) }).catch((error) => console.log(error.message));`;
    expect(await node("--input-type=module", "-e", script)).toMatch(/^a promise failed.*\n {2}Error: lost/);
  });

  test("node:test runs properties and unit tests", async () => {
    expect(await node("--test-reporter=tap", fixture("node-test"))).toMatch(/# pass 2\n# fail 0/);
  });
});
