import { readFile } from "node:fs/promises";
import { sleep } from "effection";
import PQueue from "p-queue";
import { faultPoint } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { withTestSystem } from "troupe/testing";
import { captureLog, failure } from "../../core/test/support.js";
import { pause } from "./support.js";

const HOUR = 3_600_000;

describe("the virtual clock", () => {
  test("advance fires what is due, in order, and nothing later", () =>
    withTestSystem(async (system) => {
      const seen = [];
      for (const ms of [30, 10, 31, 20]) {
        system.spawn(function* (self) {
          yield* self.sleep(ms);
          seen.push([ms, system.now()]);
        });
      }
      await system.advance(30);
      expect(seen).toEqual([10, 20, 30].map((ms) => [ms, ms]));
      expect(system.now()).toBe(30);
    }));

  test("runUntilIdle outlasts chains of promises and ticks, and leaves the clock alone", () =>
    withTestSystem(async (system) => {
      let done = false;
      const Slow = genServer({
        casts: {
          async work() {
            for (let i = 0; i < 50; i++) await new Promise((resolve) => process.nextTick(resolve));
            await new Promise((resolve) => setImmediate(resolve));
            done = true;
          },
        },
      });
      (await system.start(Slow())).cast("work");
      await system.runUntilIdle();
      expect([done, system.now()]).toEqual([true, 0]);
    }));

  test("a test that waits skips to the next timer, whoever set it", () =>
    withTestSystem(async (system) => {
      const [date, clock] = [Date.now(), performance.now()];
      await system
        .spawn(function* (self) {
          yield* self.sleep(HOUR);
          yield* sleep(HOUR);
        })
        .join();
      await pause(HOUR);
      await new Promise((resolve) => AbortSignal.timeout(HOUR).addEventListener("abort", resolve));
      const elapsed = [system.now(), Date.now() - date, new Date().getTime() - date, performance.now() - clock];
      expect(elapsed).toEqual(Array(4).fill(4 * HOUR));
    }));

  test("backoff runs on it", () =>
    withTestSystem(async (system) => {
      const starts = [];
      const child = genServer({ init: () => void starts.push(system.now()) })();
      const app = await system.start(supervisor({ backoff: { initial: 20_000, jitter: 0 }, children: { child } }));
      app.children.child.kill();
      await system.advance(HOUR);
      expect(starts).toEqual([0, 20_000]);
    }));

  test("p-queue's rate limit runs on it", () =>
    withTestSystem(async (system) => {
      const queue = new PQueue({ interval: 1000, intervalCap: 1 });
      expect(await Promise.all([1, 2, 3].map(() => queue.add(() => system.now())))).toEqual([0, 1000, 2000]);
    }));

  test("timers can be cleared, by object or by number, and refreshed", () =>
    withTestSystem(async (system) => {
      const fired = [];
      clearTimeout(setTimeout(() => fired.push("object"), 5));
      clearTimeout(Number(setTimeout(() => fired.push("number"), 5)));
      const late = setTimeout((word) => fired.push([word, system.now()]), 25, "late");
      const ticks = setInterval(() => fired.push(system.now()) === 2 && clearInterval(ticks), 10);
      await system.advance(20);
      late.refresh();
      await system.advance(100);
      expect(fired).toEqual([10, 20, ["late", 45]]);
    }));

  test("without autoAdvance, real I/O takes no virtual time", () =>
    withTestSystem(
      async (system) => {
        const Reader = genServer({ calls: { read: () => readFile(new URL(import.meta.url), "utf8") } });
        expect(await (await system.start(Reader())).call("read")).toContain("autoAdvance");
        await readFile(new URL(import.meta.url));
        await system.advance(7);
        expect(system.now()).toBe(7);
      },
      { autoAdvance: false },
    ));

  test("random numbers repeat from test to test, and fault points stay off", async () => {
    const draw = () => withTestSystem(() => [Math.random(), Math.random(), faultPoint("here")]);
    const first = await draw();
    expect(await draw()).toEqual(first);
    expect(first[0]).not.toBe(first[1]);
    expect([first[2], faultPoint("here")]).toEqual([false, false]);
  });
});

describe("the end of a test", () => {
  const globals = () => [setTimeout, clearTimeout, setImmediate, Date, Date.now, Math.random, performance];

  test("a failure is passed on, after a shutdown, and the globals are real again", async () => {
    const before = globals();
    const error = new Error("mine");
    let stubborn;
    const test = withTestSystem(async (system) => {
      stubborn = system.spawn((self) => self.sleep(Infinity), { trapExit: true });
      throw error;
    });
    expect(await failure(test)).toBe(error);
    expect(stubborn.alive).toBe(false);
    globals().forEach((value, i) => expect(value).toBe(before[i]));
  });

  test("a test that cannot end says who waits for what", async () => {
    const test = withTestSystem((system) => system.spawn((self) => self.receive(() => false), { name: "deaf" }).join());
    const { code, message } = await failure(test);
    expect(code).toBe("violation");
    expect(message).toContain("test waits for deaf to exit\n  deaf waits for a matching message");
  });

  test("an exception in a timer fails the test", async () => {
    const test = withTestSystem(async () => {
      setTimeout(() => JSON.parse("{"), 1);
      await pause(2);
    });
    expect((await failure(test)).name).toBe("SyntaxError");
  });

  test("a test that hangs is ended by the next, which runs", async () => {
    const before = setTimeout;
    const hung = failure(withTestSystem(() => new Promise(() => {}), { autoAdvance: false }));
    expect(await withTestSystem((system) => pause(5).then(() => system.now()))).toBe(5);
    expect((await hung).code).toBe("cancelled");
    expect(setTimeout).toBe(before);
  });

  test("a given logger is used", async () => {
    const { logger, lines } = captureLog();
    await withTestSystem((system) => system.log.info("hello"), { logger });
    expect(lines).toMatchObject([{ msg: "hello" }]);
  });

  test.each([
    [() => withTestSystem(), "the test must be a function"],
    [() => withTestSystem(() => {}, { auto: true }), 'unknown key "auto"'],
    [() => withTestSystem((system) => system.advance(Infinity)), "a finite number"],
    [() => withTestSystem((system) => system.advance(-1)), "but got -1"],
    [() => withTestSystem((system) => system.probe().expectExit("worker")), "an actor's ref"],
  ])("bad input is refused (%#)", async (bad, text) => {
    expect(await failure(bad())).toMatchObject({ code: "invalid-argument", message: expect.stringContaining(text) });
  });
});

describe("a probe", () => {
  test("gives the next message, and refuses one that does not match", () =>
    withTestSystem(async (system) => {
      const probe = system.probe();
      probe.sendAfter(100, "a");
      probe.sendAfter(200, "b");
      expect(await probe.expectMessage()).toBe("a");
      const wrong = await failure(probe.expectMessage((message) => message === "c"));
      expect(wrong).toMatchObject({ code: "violation", message: expect.stringContaining("but got 'b'") });
      expect((await failure(probe.expectMessage(undefined, { timeout: 50 }))).code).toBe("timeout");
      expect(system.now()).toBe(250);
    }));

  test("gives an exit reason, before or after the death", () =>
    withTestSystem(async (system) => {
      const probe = system.probe();
      const actor = system.spawn(function* (self) {
        yield* self.sleep(6000);
        yield* self.exit("tired");
      });
      expect((await failure(probe.expectExit(actor))).code).toBe("timeout");
      expect([await probe.expectExit(actor), await probe.expectExit(actor)]).toEqual(["tired", "tired"]);
    }));

  test("tells silence from a message at the last moment", () =>
    withTestSystem(async (system) => {
      const probe = system.probe();
      probe.sendAfter(200, "late");
      await probe.expectSilence(199);
      expect((await failure(probe.expectSilence(1))).message).toBe("probe expected 1 ms of silence, but got 'late'");
    }));
});

describe("a test that goes wrong", () => {
  test("by being a generator is refused, and does not pass unrun", async () => {
    expect(await failure(withTestSystem(function* () {}))).toMatchObject({ code: "invalid-argument" });
  });

  test.each(["expectMessage", "receive"])("in %s after a crash is told of the crash", async (method) => {
    const error = await failure(
      withTestSystem(async (system) => {
        system.spawn(function* worker(self) {
          yield* self.sleep(7);
          throw new Error("oops");
        });
        await system.probe()[method]();
      }),
    );
    for (const text of [error.message, error.stack]) expect(text).toContain("worker at 7 ms: Error: oops");
  });
});
