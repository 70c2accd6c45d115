import { once } from "node:events";
import { Readable, Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { setImmediate } from "node:timers/promises";
import { race, run } from "effection";
import { createSystem } from "troupe";
import { createChannel, fromCallback, toReadable, toWritable, warnOnSlowSteps } from "troupe/channels";
import { captureLog, collect, drain, failure, holding, silent, virtual, waiter, withCode } from "./support.js";

describe("Node streams", () => {
  test("hold back an endless source while the far end is slow, and stop it when that fails", async () => {
    const channel = createChannel({ size: 4 });
    let made = 0;
    let lead = 0;
    const source = new Readable({ objectMode: true, highWaterMark: 1, read: () => source.push(made++) });
    const seen = [];
    const sink = new Writable({
      objectMode: true,
      highWaterMark: 1,
      write(n, _, done) {
        lead = Math.max(lead, made - seen.push(n));
        void setImmediate().then(() => done(n === 99 ? new Error("disk full") : null));
      },
    });
    const ends = [pipeline(source, toWritable(channel)), pipeline(toReadable(channel), sink)];
    expect(await Promise.all(ends.map(failure))).toMatchObject([{ code: "closed" }, { message: "disk full" }]);
    expect(seen).toEqual(Array.from({ length: 100 }, (_, i) => i));
    expect(lead).toBeLessThan(12);
    expect(source.destroyed).toBe(true);
  });

  test("carry the end, and an error, through a channel", async () => {
    const whole = createChannel();
    void pipeline(Readable.from([1, 0, undefined]), toWritable(whole));
    expect(await toReadable(whole).toArray()).toEqual([1, 0, undefined]);

    const broken = createChannel();
    toWritable(broken)
      .on("error", () => {})
      .destroy(new Error("reset"));
    expect((await failure(toReadable(broken).toArray())).message).toBe("reset");

    const cut = createChannel();
    toWritable(cut).destroy();
    expect(await failure(collect(cut))).toEqual(withCode("cancelled"));
  });

  test("leave a shared channel open, and take nothing once destroyed", async () => {
    const channel = holding();
    const reader = toReadable(channel, { close: false }).resume();
    await setImmediate();
    await once(reader.destroy(), "close");
    for (const n of [1, 2]) await pipeline(Readable.from([n]), toWritable(channel, { close: false }));
    expect([channel.closed, drain(channel)]).toEqual([false, [1, 2]]);
  });

  test("outlive an actor that wrote to them", async () => {
    const channel = createChannel();
    const stream = toWritable(channel);
    await createSystem({ logger: silent })
      .spawn(function* () {
        stream.end("last words");
      })
      .join();
    expect(await collect(channel)).toEqual(["last words"]);
  });

  test("refuse null, which would look like the end", async () => {
    expect(await failure(toReadable(holding(null)).toArray())).toEqual(withCode("invalid-argument", /null/));
  });
});

describe("a wrapped callback", () => {
  virtual("cancels its work once, however the wait is given up", async (system) => {
    const cancelled = [];
    const slow = (name, options) => fromCallback(() => () => cancelled.push(name), options);
    await failure(slow("timeout", { timeout: 5 }));
    const abort = new AbortController();
    slow("signal", { signal: abort.signal });
    abort.abort();
    slow("never begun", { signal: abort.signal });
    await run(() => race([slow("race"), holding(1).receive()]));
    const actor = waiter(system, () => slow("kill"));
    await system.runUntilIdle();
    actor.kill();
    await system.runUntilIdle();
    expect(cancelled).toEqual(["timeout", "signal", "race", "kill"]);
  });

  test("gives the first answer, and then cancels nothing", async () => {
    let cancelled = false;
    const answer = fromCallback((resolve, reject) => {
      resolve(1);
      reject(2);
      return () => (cancelled = true);
    });
    expect([await answer, cancelled]).toEqual([1, false]);
  });

  test("fails with what its start throws", async () => {
    expect(await failure(fromCallback(() => JSON.parse("{")))).toMatchObject({ name: "SyntaxError" });
    expect(await failure(fromCallback(() => Promise.reject("refused")))).toBe("refused");
  });
});

test("the slow-step warning names the actor that blocked, until it is turned off", async () => {
  const { logger, lines } = captureLog();
  const system = createSystem({ logger });
  const hog = (name) =>
    system
      .spawn(
        function* () {
          Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
        },
        { name },
      )
      .join();
  const stop = warnOnSlowSteps(system, { threshold: 5 });
  await hog("hog");
  stop();
  warnOnSlowSteps(system, { threshold: 60_000 });
  await hog("within the limit");
  expect(lines).toMatchObject([
    { level: 40, actor: "hog", msg: expect.stringMatching(/^hog blocked the thread for \d+ ms/) },
  ]);
});
