import { inspect } from "node:util";
import { each, race, run, spawn, until } from "effection";
import { createSystem, TIMEOUT } from "troupe";
import { genServer } from "troupe/behaviors";
import { CLOSED, createChannel, createNumericChannel, createTicker } from "troupe/channels";
import { collect, drain, failure, holding, silent, virtual, waiter, withCode } from "./support.js";

const upTo = (count) => Array.from({ length: count }, (_, i) => i);

describe("a channel", () => {
  describe.each([0, 1, 5, Infinity])("of size %d", (size) => {
    const messages = [undefined, null, ...upTo(200)];

    virtual("carries messages in order from an actor to async code", async (system) => {
      const channel = createChannel({ size });
      system.spawn(function* () {
        for (const message of messages) yield* channel.send(message);
        channel.close();
      });
      expect(await collect(channel)).toEqual(messages);
    });

    virtual("carries them from async code to an actor", async (system) => {
      const channel = createChannel({ size });
      const consumer = system.spawn(function* () {
        const seen = [];
        for (let message; (message = yield* channel.receive()) !== CLOSED;) seen.push(message);
        return seen;
      });
      for (const message of messages) await channel.send(message);
      channel.close();
      expect(await consumer.join()).toEqual(messages);
    });

    test("carries them between plain Effection tasks, as a stream", async () => {
      const channel = createChannel({ size });
      const seen = [];
      await run(function* () {
        yield* spawn(function* () {
          for (const message of messages) yield* channel.send(message);
          channel.close();
        });
        for (const message of yield* each(channel)) {
          seen.push(message);
          yield* each.next();
        }
      });
      expect(seen).toEqual(messages);
    });

    test("keeps the order of sends that nobody awaits", async () => {
      const channel = createChannel({ size });
      void Promise.all(messages.map((message) => channel.send(message))).then(() => channel.close());
      expect(await collect(channel)).toEqual(messages);
    });
  });

  virtual("makes a rendezvous wait for the other side", async (system) => {
    const channel = createChannel();
    expect(channel.trySend("early")).toBe(false);
    const sender = waiter(system, () => channel.send("a"));
    await system.runUntilIdle();
    expect([sender.alive, channel.length]).toEqual([true, 0]);
    expect(channel.tryReceive()).toBe("a");
    expect(await sender.join()).toBe(true);

    const receiver = waiter(system, () => channel.receive());
    await system.runUntilIdle();
    expect([channel.trySend("b"), channel.trySend("c")]).toEqual([true, false]);
    expect(await receiver.join()).toBe("b");
  });

  virtual("serves waiting receivers oldest first", async (system) => {
    const channel = createChannel({ size: 3 });
    const receivers = upTo(3).map(() => waiter(system, () => channel.receive()));
    await system.runUntilIdle();
    for (const i of upTo(3)) channel.trySend(i);
    expect(await Promise.all(receivers.map((receiver) => receiver.join()))).toEqual([0, 1, 2]);
  });

  test("holds a large backlog, and works again once that is drained", () => {
    const channel = holding(...upTo(10_000));
    expect(drain(channel)).toEqual(upTo(10_000));
    for (const i of upTo(9)) channel.trySend(i);
    expect(drain(channel)).toEqual(upTo(9));
  });

  test.each([
    ["drop", false, [1, 2]],
    ["displace", true, [2, 3]],
    ["throw", withCode("full", /the channel jobs is full, at its size of 2/), [1, 2]],
    ["block", withCode("timeout", /0 ms waiting for room in the channel jobs/), [1, 2]],
  ])("that is full follows the policy %s", async (overflow, outcome, kept) => {
    const channel = createChannel({ size: 2, overflow, name: "jobs" });
    expect([await channel.send(1), await channel.send(2)]).toEqual([true, true]);
    expect(await channel.send(3, { timeout: 0 }).catch((error) => error)).toEqual(outcome);
    if (overflow !== "displace") expect(channel.trySend(4)).toBe(false);
    expect(drain(channel)).toEqual(kept);
  });

  test("lets timers run while a producer never has to wait", async () => {
    const system = createSystem({ logger: silent });
    const channel = createChannel({ size: 1, overflow: "drop" });
    const actor = system.spawn(function* () {
      while (!channel.closed) yield* channel.send(0);
    });
    setTimeout(() => channel.close(), 1);
    while (!channel.closed) await channel.send(0);
    await actor.join();
    expect(drain(channel)).toEqual([0]);
  });

  test.each([
    [() => createChannel({ size: -1 }), /size must be a whole number/],
    [() => createChannel(5), /options must be an object/],
    [() => createChannel({ capacity: 1 }), /unknown key "capacity"/],
    [() => createChannel({ overflow: "DROP" }), /overflow must be one of/],
    [() => createChannel({ overflow: "displace" }), /"displace" must be a whole number from 1/],
    [() => createChannel().receive(100), /options of receive must be an object/],
    [() => createChannel().send(1, { timeout: NaN }), /timeout must be/],
    [() => createChannel().map("name"), /must be a function/],
    [() => createNumericChannel(Array), /typed array class/],
    [() => createTicker({ size: Infinity }), /whole number from 1/],
  ])("refuses bad input: %s", (call, message) => expect(call).toThrow(withCode("invalid-argument", message)));
});

describe("closing", () => {
  virtual("drains the buffer, fails waiting and later sends, and then gives the end", async (system) => {
    const channel = createChannel({ size: 1 });
    await channel.send("kept");
    const blocked = waiter(system, () => channel.send("refused"));
    await system.runUntilIdle();
    channel.close();
    channel.close(new Error("too late"));
    expect(await failure(blocked.join())).toEqual(withCode("closed"));
    expect(await failure(channel.send("later"))).toEqual(withCode("closed"));
    expect([channel.trySend("later"), channel.closed, channel.done]).toEqual([false, true, false]);
    expect([await channel.receive(), await channel.receive(), channel.tryReceive()]).toEqual(["kept", CLOSED, CLOSED]);
    expect(channel.done).toBe(true);
  });

  virtual("wakes every receiver", async (system) => {
    const channel = createChannel();
    const receivers = [
      waiter(system, () => channel.receive()).join(),
      channel.receive().then(),
      run(() => channel.receive()),
    ];
    await system.runUntilIdle();
    channel.close();
    expect(await Promise.all(receivers)).toEqual([CLOSED, CLOSED, CLOSED]);
  });

  test("with an error throws it after the drain", async () => {
    const channel = holding(1);
    const error = new Error("disk");
    channel.close(error);
    expect(await channel.receive()).toBe(1);
    expect(await failure(channel.receive())).toBe(error);
    expect(await failure(collect(channel))).toBe(error);
    expect(() => channel.tryReceive()).toThrow(error);
    expect((await failure(channel.send(2))).cause).toBe(error);
  });
});

describe("a wait that is given up", () => {
  virtual("at its timeout has taken and sent nothing", async (system) => {
    const channel = createChannel();
    expect(await failure(channel.receive({ timeout: 50 }))).toEqual(withCode("timeout", /50 ms waiting for a message/));
    expect(channel.trySend("nobody")).toBe(false);
    void channel.send("unawaited", { timeout: 10 });
    expect(await failure(channel.send("late", { timeout: 50 }))).toEqual(withCode("timeout"));
    expect([channel.tryReceive(), system.now()]).toEqual([TIMEOUT, 100]);
  });

  virtual("by its signal leaves the message that woke it to the next receiver", async (system) => {
    const channel = createChannel({ size: 1 });
    const abort = new AbortController();
    const first = failure(channel.receive({ signal: abort.signal }));
    const second = channel.receive().then();
    await system.runUntilIdle();
    channel.trySend("a");
    abort.abort("enough");
    expect([await first, await second]).toEqual(["enough", "a"]);
  });

  test("before it begins does nothing, even if it could", async () => {
    const channel = holding("a");
    const signal = AbortSignal.abort("no");
    expect([await failure(channel.receive({ signal })), await failure(channel.send("b", { signal }))]).toEqual([
      "no",
      "no",
    ]);
    channel.receive();
    expect(drain(channel)).toEqual(["a"]);
  });

  virtual("in a race has taken nothing, in an actor or in a task that it starts", async (system) => {
    const [a, b] = [holding(1, 2, 3), holding(4, 5, 6)];
    const both = () => race([a.receive(), b.receive()]);
    const won = [await waiter(system, () => run(both)).join(), await waiter(system, both).join(), await run(both)];
    expect([...won, ...drain(a), ...drain(b)].sort()).toEqual([1, 2, 3, 4, 5, 6]);
  });

  test.each(["a body", "a handler"])(
    "in a race that %s runs, after it has used both channels, has taken nothing",
    async (where) => {
      const system = createSystem();
      const numbers = upTo(600);
      const [a, b] = [holding(...numbers.slice(0, 300)), holding(...numbers.slice(300))];
      const got = [];
      function* use() {
        got.push(yield* a.receive(), yield* b.receive());
      }
      const races = [];
      const enter = (...entrants) => void races.push(run(() => race(entrants)).then((n) => got.push(n)));
      const calls = { use, race: () => enter(a.receive(), b.receive(), b.receive()) };
      const server = await system.start(genServer({ init: () => ({}), calls })());
      // Many times, since the end of a time slice hides the fault.
      for (let turn = 0; turn < 50; turn++) {
        if (where === "a handler") await Promise.all([server.call("use"), server.call("race")]);
        else {
          await system
            .spawn(function* () {
              yield* use();
              enter(a.receive(), b.receive());
              yield* until(races.at(-1));
            })
            .join();
        }
        await Promise.all(races);
      }
      expect([...got, ...drain(a), ...drain(b)].sort((x, y) => x - y)).toEqual(numbers);
      await system.shutdown();
    },
  );

  test("by ending its iterator takes nothing more, and leaves the channel open", async () => {
    const channel = holding();
    const iterator = channel.values();
    const next = iterator.next();
    await iterator.return();
    channel.trySend("a");
    expect([await next, await iterator.next()]).toEqual([{ done: true }, { done: true }]);
    expect([channel.closed, drain(channel)]).toEqual([false, ["a"]]);
  });
});

describe("a numeric channel", () => {
  test.each([
    [Int32Array, [-(2 ** 31), 0, 7], [2 ** 31, 1.5, NaN, "1", 1n]],
    [BigInt64Array, [2n ** 62n, -1n], [2n ** 63n, 1]],
    [Float32Array, [0.5, Infinity, NaN], [undefined, 1n]],
    [Float64Array, [Math.PI, -0], [null]],
  ])("on %p carries what fits and refuses the rest", async (type, good, bad) => {
    const channel = createNumericChannel(type, { size: 100 });
    for (const value of bad) {
      expect(await failure(channel.send(value))).toEqual(withCode("invalid-argument", new RegExp(type.name)));
      expect(() => channel.mapSend(() => value).trySend(0)).toThrow(withCode("invalid-argument"));
    }
    const values = upTo(10).flatMap(() => good);
    for (const value of values) await channel.send(value);
    expect(drain(channel)).toEqual(values);
  });

  test("keeps its messages in a typed array", () => {
    const channel = createNumericChannel(Float32Array, { size: 1 });
    channel.trySend(0.1);
    expect(channel.tryReceive()).toBe(Math.fround(0.1));
  });
});

describe("a ticker", () => {
  test("gives each consumer its own cursor, and a late or lapped one the oldest message held", async () => {
    const ticker = createTicker({ size: 3 });
    const [quick, slow] = [ticker.consumer(), ticker.consumer()];
    const seen = [];
    for (const i of upTo(10)) {
      await ticker.send(i);
      seen.push(quick.tryReceive());
      if (i === 1) expect(slow.tryReceive()).toBe(0);
    }
    ticker.close();
    expect([seen, quick.done, slow.done]).toEqual([upTo(10), true, false]);
    expect([await collect(slow), await collect(ticker.consumer())]).toEqual([
      [7, 8, 9],
      [7, 8, 9],
    ]);
  });

  virtual("goes on when one consumer closes, and passes its own error to the rest", async (system) => {
    const ticker = createTicker();
    const [leaving, staying] = [ticker.consumer(), ticker.consumer()];
    const waits = [leaving.receive().then(), staying.receive().then()];
    await system.runUntilIdle();
    leaving.close();
    await ticker.send("tick");
    expect(await Promise.all(waits)).toEqual([CLOSED, "tick"]);
    ticker.close("feed lost");
    expect(await failure(staying.receive())).toBe("feed lost");
  });
});

test("ports and waits print as what they are", () => {
  const jobs = createChannel({ name: "jobs" });
  expect([jobs, jobs.mapSend(String), jobs.receive()].map((each) => inspect(each))).toEqual([
    "<the channel jobs>",
    "<the send port of the channel jobs>",
    "<a wait for a message from the channel jobs>",
  ]);
});
