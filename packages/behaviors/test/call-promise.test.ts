// On the real host, async code gets a call as a native promise. A virtual host never gives that form.
import { execFile } from "node:child_process";
import { setImmediate } from "node:timers/promises";
import { promisify, types } from "node:util";
import { call, race, run, until } from "effection";
import { createSystem } from "troupe";
import { genServer } from "troupe/behaviors";
import { captureLog, failure } from "../../core/test/support.js";
import { boom } from "./virtual.js";

const Runner = genServer({
  calls: { echo: (_, value) => value, refuse: ({ fail }) => fail(boom), run: (context, code) => code(context) },
});

function real(title, body) {
  test.each([false, true])(`${title} (contain: %s)`, async (contain) => {
    const { logger, lines } = captureLog();
    const system = createSystem({ logger, contain });
    const [a, b] = await Promise.all(["a", "b"].map((name) => system.start(Runner().with({ name }))));
    try {
      await body({ system, a, b, lines, contain });
    } finally {
      await system.shutdown();
    }
  });
}

const WAYS = {
  await: async (future) => await future,
  "await twice": async (future) => (await Promise.all([WAYS.await(future), WAYS.await(future)]))[1],
  "await once it is settled": async (future, server) => (await server.call("echo"), await future),
  return: async (future) => future,
  then: (future) => future.then((value) => value),
  catch: (future) => future.catch((error) => Promise.reject(error)),
  finally: (future) => future.finally(() => {}),
  resolve: (future) => Promise.resolve(future),
  all: async (future) => (await Promise.all([future]))[0],
  race: (future) => Promise.race([future, new Promise(() => {})]),
  "yield*": (future) => run(() => future),
  "Effection's call": (future) => run(() => call(() => future)),
  "Effection's until": (future) => run(() => until(future)),
  "Effection's race": (future) => run(() => race([future])),
};

describe.each(Object.entries(WAYS))("by %s", (_, wait) => {
  real("a call gives its outcome, within a handler and outside, and no failure is logged", async ({ a, b, lines }) => {
    const outcomes = async () => [await wait(b.call("echo", 1), b), await failure(wait(b.call("refuse"), b))];
    expect([await outcomes(), await a.call("run", outcomes)]).toEqual([
      [1, boom],
      [1, boom],
    ]);
    await setImmediate();
    expect(lines).toEqual([]);
  });
});

real("a generator handler may yield a call, even without the star", async ({ a, b }) => {
  function* both() {
    return [yield* b.call("echo", 1), yield b.call("echo", 2)];
  }
  expect(await a.call("run", both)).toEqual([1, 2]);
});

real("a caller goes on only after the mail that was sent before its reply", async ({ a, b }) => {
  const seen = [];
  for (let round = 0; round < 20; round++) {
    await setImmediate();
    await a.call("run", () => void b.call("run", () => seen.push(round)));
    expect(seen.at(-1)).toBe(round);
  }
});

real("a cycle through handlers that yield without the star fails", async ({ a, b }) => {
  function* back() {
    try {
      yield a.call("echo");
    } catch (error) {
      return error.code;
    }
  }
  function* there() {
    return yield b.call("run", back);
  }
  expect(await a.call("run", there)).toBe("cycle");
});

real("a failure that nobody waits for is logged, and is no unhandled rejection", async ({ a, lines }) => {
  const future = a.call("refuse");
  await a.call("echo");
  await setImmediate();
  expect([types.isPromise(future), lines.map(({ msg }) => msg)]).toEqual([
    true,
    ["a call to refuse of a failed, and nobody waited for it: Error: boom"],
  ]);
  expect(await failure(future)).toBe(boom);
});

real("a cycle through handlers that return their calls fails", async ({ a, b }) => {
  const error = await a.call("run", () => b.call("run", () => a.call("echo"))).catch((e) => e);
  expect(error.cause?.cause?.code).toBe("cycle");
});

test.each(["await", "return", "then", "finally", "all", "race"])("with contain, a cycle by %s fails", async (way) => {
  const system = createSystem({ logger: captureLog().logger, contain: true });
  const [a, b] = await Promise.all([system.start(Runner()), system.start(Runner())]);
  const back = () => failure(WAYS[way](a.with({ timeout: Infinity }).call("echo")));
  const error = await a.with({ timeout: Infinity }).call("run", async () => await b.call("run", back));
  expect(error.code).toBe("cycle");
  await system.shutdown();
});

async function runProgram(before, after, ...flags) {
  const program = `${before}
    const { createSystem } = await import("troupe");
    const { genServer } = await import("troupe/behaviors");
    const calls = { echo: async (_, value) => value, refuse: ({ fail }) => fail(new Error("refused")) };
    const server = await createSystem().start(genServer({ calls })());
    ${after}`;
  return (await promisify(execFile)(process.execPath, [...flags, "--input-type=module", "-e", program])).stdout;
}

test("code that only looks at a call's class causes no unhandled rejection", async () => {
  const look = `console.log(server.call("refuse").constructor.name, await server.call("echo", 1))`;
  expect(await runProgram("", look)).toBe("Promise 1\n");
});

test("a call works where the global Promise has been replaced", async () => {
  const replace = "globalThis.Promise = class Library extends Promise {};";
  const use = `console.log(await server.call("echo", 1), ...(await Promise.all([server.call("echo", 2)])))`;
  expect(await runProgram(replace, use)).toBe("1 2\n");
  const cycle = `const calls2 = { pass: (_, to, ...rest) => to.call("pass", ...rest) };
    const system = createSystem();
    const [a, b] = await Promise.all([1, 2].map(() => system.start(genServer({ calls: calls2 })())));
    console.log(await a.call("pass", b, a).catch((error) => error.cause.cause.code))`;
  expect(await runProgram(replace, cycle)).toBe("cycle\n");
});

test("a call's class is no dictionary, which V8 would try to compile without end", async () => {
  const check = `console.log(%HasFastProperties(Object.getPrototypeOf(server.call("echo")).constructor))`;
  expect(await runProgram("", check, "--allow-natives-syntax")).toBe("true\n");
});
