// The examples of Baeldung's "Introduction to Quasar in Kotlin", by its section numbers.
import { createSystem } from "troupe";
import { actor, task } from "troupe/behaviors";
import { CLOSED, createChannel, createNumericChannel, createTicker, createVal, createVar } from "troupe/channels";
import { fromCallback, select, warnOnSlowSteps } from "troupe/channels";
import { onThread } from "troupe/threads";
import { strand } from "./fixtures/strand.js";
import { captureLog, collect, drain, failure, silent, virtual, withCode } from "./support.js";

virtual("3.1 a fiber is launched from an object, a variable or in place", async (system) => {
  const printed = [];
  const runnable = {
    *run() {
      printed.push("Inside Fiber");
    },
  };
  const lambda = function* () {
    printed.push("Inside Fiber Lambda");
  };
  system.spawn(runnable.run);
  system.spawn(lambda);
  system.spawn(function* () {
    printed.push("Inside Fiber DSL");
  });
  await system.runUntilIdle();
  expect(printed).toEqual(["Inside Fiber", "Inside Fiber Lambda", "Inside Fiber DSL"]);
});

virtual("3.2 a fiber returns a value", async (system) => {
  const hello = system.spawn(function* () {
    return "Hello";
  });
  const pi = await system.start(task(async () => 4 * Math.atan(1)));
  expect([await hello.join(), await pi.join()]).toEqual(["Hello", Math.PI]);
});

virtual("3.3 a join can time out, and the fiber runs on", async (system) => {
  const fiber = system.spawn((self) => self.sleep(5000));
  expect([await failure(fiber.join({ timeout: 2000 })), system.now()]).toEqual([withCode("timeout"), 2000]);
  await fiber.join();
  expect(system.now()).toBe(5000);
});

test("3.5 a fiber that blocks its thread is named in a warning", async () => {
  const { logger, lines } = captureLog();
  const system = createSystem({ logger });
  warnOnSlowSteps(system, { threshold: 1 });
  await system
    .spawn(function* sleeper() {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
    })
    .join();
  expect(lines.map((line) => line.actor)).toEqual(["sleeper"]);
});

test.each([
  ["here", () => actor(strand), true],
  ["on a worker thread", () => onThread(new URL("fixtures/strand.js", import.meta.url)).strand(), false],
])("4 a strand that runs %s has the same handle", async (_, spec, isMainThread) => {
  const system = createSystem({ logger: silent });
  try {
    const ref = await system.start(spec().with({ name: "strand", startTimeout: Infinity }));
    expect([ref.id, ref.name, ref.alive]).toEqual([expect.any(Number), "strand", true]);
    expect(await failure(ref.join({ timeout: 0 }))).toEqual(withCode("timeout"));
    ref.send("finish");
    const result = await ref.join();
    expect(result.current).toBe(ref);
    expect([result.isMainThread, ref.alive]).toEqual([isMainThread, false]);
  } finally {
    await system.shutdown();
  }
});

virtual("5 a callback API is wrapped as a plain wait", async (system) => {
  const computePi = (digits, callback) =>
    setTimeout(
      () => (digits > 15 ? callback.failure(new RangeError("too many")) : callback.success(Math.PI.toFixed(digits))),
      10,
    );
  const pi = (digits) => fromCallback((success, failure) => void computePi(digits, { success, failure }));
  expect(await system.spawn(() => pi(4)).join()).toBe("3.1416");
  expect(await failure(pi(100))).toBeInstanceOf(RangeError);
});

test("6.1 channels have a size, a policy and perhaps a primitive type", () => {
  const channel = createChannel({ size: 1024, overflow: "block" });
  while (channel.trySend("message"));
  expect(channel.length).toBe(1024);
  const kinds = [
    [Int32Array, 1],
    [BigInt64Array, 2n],
    [Float32Array, 0.5],
    [Float64Array, 0.1],
  ];
  for (const [type, value] of kinds) {
    const numbers = createNumericChannel(type, { size: 1 });
    numbers.trySend(value);
    expect(numbers.tryReceive()).toBe(value);
  }
});

virtual("6.2 to 6.4 a fiber receives, blocks without polling, and stops when the channel closes", async (system) => {
  const channel = createChannel({ size: 1024 });
  const printed = [];
  const fiber = system.spawn(function* () {
    for (let message; (message = yield* channel.receive()) !== CLOSED;) printed.push(`Received: ${message}`);
    printed.push("Stopped receiving messages");
  });
  await channel.send("Hello");
  await channel.send("World");
  await system.runUntilIdle();
  expect(printed).toEqual(["Received: Hello", "Received: World"]);
  channel.close();
  await fiber.join();
  expect(printed.slice(2)).toEqual(["Stopped receiving messages"]);
});

virtual("6.5 a select receives from whichever channel has a message", async (system) => {
  const [channel1, channel2] = [createChannel(), createChannel()];
  const fiber = system.spawn(function* () {
    const received = [];
    while (!channel1.done && !channel2.done) received.push((yield* select([channel1, channel2])).value);
    return received;
  });
  await channel2.send("two");
  await channel1.send("one");
  await system.runUntilIdle();
  channel1.close();
  expect(await fiber.join()).toEqual(["two", "one", CLOSED]);
});

virtual("6.5 a select sends each message to just one channel that has room", async (system) => {
  const [channel1, channel2] = [createChannel({ size: 3 }), createChannel({ size: 8 })];
  await system
    .spawn(function* () {
      for (let i = 0; i <= 10; i++)
        yield* select([channel1.sending(`Channel 1: ${i}`), channel2.sending(`Channel 2: ${i}`)]);
    })
    .join();
  expect([channel1.length, channel2.length]).toEqual([3, 8]);
  const numbers = [...drain(channel1), ...drain(channel2)].map((text) => Number(text.split(": ")[1]));
  expect(numbers.sort((a, b) => a - b)).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
});

virtual("6.6 ticker consumers read in order, each at its own pace", async (system) => {
  const ticker = createTicker({ size: 3 });
  const fibers = Array.from({ length: 11 }, (_, i) => {
    const consumer = ticker.consumer();
    return system.spawn(function* (self) {
      const received = [];
      for (let message; (message = yield* consumer.receive()) !== CLOSED; yield* self.sleep(i)) received.push(message);
      return received;
    });
  });
  for (let i = 0; i <= 50; i++) {
    await ticker.send(i);
    await system.advance(1);
  }
  ticker.close();
  const all = await Promise.all(fibers.map((fiber) => fiber.join()));
  for (const received of all) {
    expect(received).toEqual([...new Set(received)].sort((a, b) => a - b));
    expect(received.slice(-3)).toEqual([48, 49, 50]);
  }
  expect(all[0]).toHaveLength(51);
  expect(all[10].length).toBeLessThan(15);
});

test("6.7 a transform on either port leaves the channel itself as it was", async () => {
  const channel = createChannel({ size: 4 });
  const transformOnReceive = channel.map((message) => [...message].reverse().join(""));
  const transformOnSend = channel.mapSend((message) => message.toUpperCase());
  await channel.send("Hello");
  await channel.send("World");
  await transformOnSend.send("loud");
  channel.close();
  expect(await transformOnReceive.receive()).toBe("olleH");
  expect(await collect(channel)).toEqual(["World", "LOUD"]);
});

virtual("7 a Val keeps its first result, and a Var follows its inputs", async () => {
  const a = createVar();
  const b = createVal();
  const c = createVar((read) => read(a) + read(b));
  const d = createVar((read) => read(a) * read(b));
  const initialResult = createVal((read) => read(d) - read(c));
  const currentResult = createVar((read) => read(d) - read(c));
  for (const result of [initialResult, currentResult]) {
    expect(await failure(result.get({ timeout: 1000 }))).toEqual(withCode("timeout"));
  }
  a.set(2);
  b.set(4);
  expect([await initialResult.get(), await currentResult.get()]).toEqual([2, 2]);
  a.set(3);
  expect([await initialResult.get(), await currentResult.get()]).toEqual([2, 5]);
  expect(() => b.set(5)).toThrow(withCode("duplicate"));
});
