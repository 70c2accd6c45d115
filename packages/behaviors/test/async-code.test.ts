import { createSystem } from "troupe";
import { genServer, receiveMatch, supervisor } from "troupe/behaviors";
import { captureLog, failure, idle, virtual } from "../../core/test/support.js";
import { boom, pause } from "./virtual.js";

const Sleeper = genServer({
  calls: {
    async nap({ self }, ms, seen) {
      const start = Date.now();
      await self.sleep(ms).catch((error) => seen(error));
      return Date.now() - start;
    },
    *twice({ self }, ms) {
      const start = Date.now();
      const sleep = self.sleep(ms);
      yield* sleep;
      yield* sleep;
      return Date.now() - start;
    },
  },
});

virtual("an async handler can await a sleep", async (system) => {
  const sleeper = await system.start(Sleeper());
  expect(await sleeper.call("nap", 300)).toBe(300);
  expect(await sleeper.call("nap", 0)).toBe(0);
});

virtual("a sleep that is yielded twice waits twice", async (system) => {
  expect(await (await system.start(Sleeper())).call("twice", 300)).toBe(600);
});

virtual("an awaited sleep fails when its actor dies", async (system) => {
  const sleeper = await system.start(Sleeper());
  const seen = new Promise((resolve) => sleeper.call("nap", Infinity, resolve));
  await pause(10);
  sleeper.kill();
  expect(await seen).toMatchObject({ code: "exited", cause: "killed" });
});

virtual("an idle timeout that is set outside any callback counts from then", async (system) => {
  const start = Date.now();
  const Lazy = genServer({
    init: (_, { setIdleTimeout }) => void setTimeout(() => setIdleTimeout(50), 100),
    idle: ({ stop }) => stop(),
  });
  await (await system.start(Lazy())).join({ timeout: 1000 });
  expect(Date.now() - start).toBe(150);
});

test("the failure of an async exit hook or listener is logged", async () => {
  const { logger, lines } = captureLog();
  const system = createSystem({ logger });
  system.subscribe(async ({ type }) => type === "exit" && Promise.reject(boom));
  const inbox = system.inbox();
  inbox.onExit(() => Promise.reject(boom));
  await system.shutdown();
  await new Promise(setImmediate);
  expect(lines.map(({ msg }) => msg)).toEqual([
    "inbox threw while cleaning up: Error: boom",
    "a listener for exit events threw",
  ]);
});

virtual("a function whose result is needed at once cannot be async or a generator", async (system) => {
  for (const late of [async () => false, function* () {}]) {
    for (const use of [
      () => system.spawn(idle, { filter: late }),
      () => Sleeper().with({ lifecycle: late }),
      () => createSystem({ redact: late }),
      () => supervisor({}).and(late),
      () => receiveMatch(system.inbox(), late),
    ]) {
      expect(use).toThrow("must be a plain function");
    }
  }
});

virtual("spawn points a child spec to start", async (system) => {
  expect((await failure((async () => system.spawn(Sleeper()))())).message).toContain("use start");
});
