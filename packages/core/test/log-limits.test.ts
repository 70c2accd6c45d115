import { pino } from "pino";
import { genServer, supervisor } from "troupe/behaviors";
import { withTestSystem } from "troupe/testing";
import { failure, heapUsed, idle, silent, virtual } from "./support.js";

const Fragile = genServer({
  init: (state) => state,
  calls: { fail: (_, thrown) => Promise.reject(thrown), refuse: (_, text) => Promise.reject(new Error(text)) },
  casts: { quit: ({ stop }, reason) => stop(reason) },
});

const crash = async (system, ...call) => failure((await system.start(Fragile())).call(...call));
const word = (n) => n.toString(26).replace(/\d/g, (digit) => "qrstuvwxyz"[digit]);

virtual("a line is bounded, whatever is large", async (system, { lines }) => {
  const big = "x ".repeat(500_000);
  const wide = Object.fromEntries(Array.from({ length: 40 }, (_, i) => [i + big, Array(40).fill(big)]));
  let chain = new Error(big);
  for (let i = 0; i < 50; i++) chain = Object.assign(new Error(big, { cause: chain }), { wide, name: big });
  const loop = new Error("loop");
  loop.cause = loop.self = loop;
  for (const thrown of [big, wide, chain, loop, new AggregateError(Array(5000).fill(big).map(Error))]) {
    await failure((await system.start(Fragile(wide).with({ name: big }))).call("fail", thrown));
  }
  expect(lines.map((line) => JSON.stringify(line).length < 64_000)).toEqual(Array(5).fill(true));
});

virtual("a frozen error, or one whose getters throw, is logged", async (system, { lines }) => {
  const hostile = Object.defineProperty(new Error("hostile"), "code", { enumerable: true, get: () => JSON.parse("{") });
  await crash(system, "fail", Object.freeze(new Error("frozen", { cause: Object.freeze(new Error("too")) })));
  await crash(system, "fail", hostile);
  expect(lines.map(({ err }) => err.message)).toEqual(["frozen: too", "hostile"]);
});

test("a logger that throws costs only its lines, and one warning", async () => {
  const { emitWarning } = process;
  const warnings = [];
  process.emitWarning = (text) => warnings.push(text);
  const logger = pino({}, { write: () => JSON.parse("{") });
  const run = async (system) => {
    const server = await system.start(genServer({ calls: { log: ({ self }) => self.log.info("hi") ?? "lives" } })());
    expect(await server.call("log")).toBe("lives");
    await server.stop();
    for (let i = 0; i < 10; i++) server.send(i);
    await crash(system, "refuse", "boom");
    await system.shutdown();
  };
  await withTestSystem(run, { logger }).finally(() => (process.emitWarning = emitWarning));
  expect(warnings).toEqual([expect.stringContaining("could not write to its log")]);
});

virtual("a flood hides neither a new kind of crash nor a give-up", async (system, { lines }) => {
  for (let i = 0; i < 1200; i++) await crash(system, "refuse", `no mail for user ${i}`);
  expect(lines).toHaveLength(100);
  await crash(system, "refuse", "the ledger is corrupt");
  expect(lines.at(-1)).toMatchObject({ msg: "server crashed: Error: the ledger is corrupt", suppressed: 1100 });
  for (let i = 0; i < 1200; i++) await crash(system, "refuse", `no mail for ${word(i)}`);
  expect(lines.length).toBeLessThan(400);
  await crash(system, "fail", new TypeError("from elsewhere"));
  expect(lines.at(-1).err.message).toBe("from elsewhere");
  for (let i = 0; i < 20; i++) {
    const app = await system.start(supervisor({ name: `app${i}`, strategy: "escalate", children: { db: Fragile() } }));
    await failure(app.children.db.call("refuse", "no mail for user 1"));
    await system.runUntilIdle();
    expect(lines.at(-1).msg).toContain(`app${i} gives up`);
  }
});

virtual("a supervised server that stops with an error is logged once, and so is a kill", async (system, { lines }) => {
  const app = await system.start(supervisor({ name: "app", children: { db: Fragile() } }));
  app.children.db.cast("quit", new Error("lost"));
  await system.runUntilIdle();
  app.children.db.kill();
  await system.runUntilIdle();
  expect(lines.map(({ msg }) => msg)).toEqual(["app/db crashed: Error: lost", "app/db exited: 'killed'"]);
});

test("the ref of an actor whose crash was not logged does not keep its state", async () => {
  const Session = genServer({
    init: () => ({ data: Array(100_000).fill(0) }),
    calls: {
      fail({ state }) {
        const inner = () => new Error(String(state.data.length));
        throw new Error("outer", { cause: inner() });
      },
    },
  });
  const run = async (system) => {
    const before = heapUsed();
    const refs = [];
    for (let i = 0; i < 50; i++) refs.push(await system.start(Session()));
    for (const ref of refs) await failure(ref.call("fail"));
    expect(heapUsed() - before).toBeLessThan(10_000_000);
    expect(refs).toHaveLength(50);
  };
  await withTestSystem(run, { logger: silent });
});

virtual("forwarding events to actors that cannot take them comes to an end", async (system, { deadLetters }) => {
  const [dead, alsoDead] = [system.spawn(idle), system.spawn(idle)];
  const deaf = await system.start(Fragile());
  await alsoDead.stop();
  system.subscribe(({ type }) => dead.send(type));
  system.subscribe((event) => alsoDead.send(event));
  system.subscribe((event) => deaf.cast("unknown", event));
  await dead.stop();
  await system.runUntilIdle();
  expect(deadLetters.length).toBeGreaterThan(0);
  expect(deadLetters.length).toBeLessThan(10);
});
