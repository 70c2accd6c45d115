import { TIMEOUT } from "troupe";
import { after, CLOSED, createChannel, createTicker, createTopic, createVar, select, zip } from "troupe/channels";
import { collect, drain, failure, holding, virtual, waiter, withCode } from "./support.js";

describe("a topic", () => {
  virtual("gives each subscriber all that is sent after it subscribed, at the slowest one's pace", async (system) => {
    const topic = createTopic();
    await topic.send("unheard");
    const [quick, slow] = [topic.subscribe(), topic.subscribe({ size: 1 })];
    const sends = [1, 2, 3].map((n) => topic.send(n));
    expect([drain(quick), topic.trySend(4)]).toEqual([[1], false]);
    expect([slow.tryReceive(), drain(quick)]).toEqual([1, [2]]);
    slow.close();
    await system.runUntilIdle();
    expect([await Promise.all(sends), drain(quick), await collect(slow)]).toEqual([[true, true, true], [3], [2]]);
  });

  test("does not wait for a subscriber that drops or displaces", async () => {
    const topic = createTopic();
    const ports = ["drop", "displace"].map((overflow) => topic.subscribe({ size: 2, overflow }));
    for (const n of [1, 2, 3]) await topic.send(n);
    expect(ports.flatMap(drain)).toEqual([1, 2, 2, 3]);
  });

  virtual("sends to all or to none", async (system) => {
    const topic = createTopic();
    const [roomy] = [topic.subscribe(), topic.subscribe({ size: 1 })];
    await topic.send(1);
    const late = failure(topic.send(2, { timeout: 10 }));
    await system.advance(10);
    expect([await late, drain(roomy)]).toEqual([withCode("timeout"), [1]]);
  });

  virtual("is not held up by a subscriber that has died or aborted", async (system) => {
    const topic = createTopic();
    const controller = new AbortController();
    topic.subscribe({ size: 1, signal: controller.signal });
    const stuck = waiter(system, () => (topic.subscribe({ size: 1 }), createChannel().receive()));
    await system.runUntilIdle();
    await topic.send(1);
    const second = topic.send(2);
    controller.abort();
    stuck.kill();
    expect(await second).toBe(true);
  });

  test("passes its end on after the drain, to late subscribers too", async () => {
    const topic = createTopic({ name: "news" });
    const early = topic.subscribe({ size: 1 });
    await topic.send(1);
    const waiting = failure(topic.send(2));
    topic.close("gone");
    expect(await waiting).toEqual(withCode("closed", /the topic news/));
    expect(await early.receive()).toBe(1);
    expect([await failure(early.receive()), await failure(topic.subscribe().receive())]).toEqual(["gone", "gone"]);
    expect(() => topic.subscribe({ size: 0 })).toThrow(withCode("invalid-argument"));
  });
});

describe("zip", () => {
  virtual("keeps half a tuple through a receive that is given up", async (system) => {
    const [numbers, words] = [holding(1, 2), createChannel()];
    const pairs = zip(numbers, words);
    expect((await select({ pairs, none: after(0) })).key).toBe("none");
    const receivers = [0, 1].map(() => waiter(system, () => pairs.receive()));
    await Promise.all([words.send("a"), words.send(undefined)]);
    expect(new Map(await Promise.all(receivers.map((ref) => ref.join())))).toEqual(
      new Map([
        [1, "a"],
        [2, undefined],
      ]),
    );
  });

  virtual("ends with the first port to end, though another is silent", async (system) => {
    const [silent, ending] = [createChannel(), createChannel()];
    const receiver = waiter(system, () => zip(silent, ending).receive());
    await system.runUntilIdle();
    ending.close();
    expect([await receiver.join(), silent.closed]).toEqual([CLOSED, false]);
    const [full, failed] = [holding(1), createChannel()];
    failed.close("broken");
    expect([await failure(zip(full, failed).receive()), drain(full)]).toEqual(["broken", [1]]);
    expect(() => zip(full, [])).toThrow(withCode("invalid-argument"));
  });
});

describe("take", () => {
  test("ends after its count, and leaves the rest", async () => {
    const numbers = holding(1, 2, 3);
    expect([await collect(numbers.take(0)), await collect(numbers.take(2))]).toEqual([[], [1, 2]]);
    expect([drain(numbers), numbers.tryReceive()]).toEqual([[3], TIMEOUT]);
    expect(() => numbers.take(-1)).toThrow(withCode("invalid-argument"));
  });

  virtual("releases its other receivers with the last message", async (system) => {
    const numbers = createChannel();
    const first = numbers.take(1);
    const receivers = [0, 1, 2].map(() => waiter(system, () => first.receive()));
    await numbers.send(7);
    expect(await Promise.all(receivers.map((ref) => ref.join()))).toEqual([7, CLOSED, CLOSED]);
  });
});

describe("unlike Quasar", () => {
  test("a reduce of no messages gives nothing", async () => {
    const empty = holding();
    empty.close();
    expect(await collect(empty.reduce((sum, n) => sum + n, 0))).toEqual([]);
  });

  test("a ticker's messages are numbered by their sender", () => {
    const ticker = createTicker({ size: 1 });
    const numbered = ticker.reduceSend(([n], message) => [n + 1, message], [-1, ""]);
    for (const message of "abc") numbered.trySend(message);
    expect(drain(ticker.consumer())).toEqual([[2, "c"]]);
  });

  test("a group of ports is a select in a loop", async () => {
    const ports = [holding(1, 2), holding(3)];
    for (const port of ports) port.close();
    const seen = [];
    while (ports.some(Boolean)) {
      const { key, value } = await select(ports);
      if (value === CLOSED) ports[key] = undefined;
      else seen.push(value);
    }
    expect(seen.sort()).toEqual([1, 2, 3]);
  });
});

describe("a Var's follower", () => {
  virtual("ends on the latest value, however the sets fall among microtasks", async (system) => {
    for (let ticks = 0; ticks < 12; ticks++) {
      const level = createVar();
      const shown = [];
      level.set(0);
      void (async () => {
        for (;;) shown[0] = await level.changed();
      })();
      const follow = () => level.changed().then((value) => ((shown[1] = value), void follow()));
      void follow();
      await system.runUntilIdle();
      for (const value of [1, 2, 0, 3]) {
        level.set(value);
        for (let tick = 0; tick < ticks; tick++) await null;
      }
      await system.runUntilIdle();
      expect([ticks, shown]).toEqual([ticks, [3, 3]]);
    }
  });

  test("ends on the latest value on the real event loop too", async () => {
    for (let ticks = 0; ticks < 12; ticks++) {
      const level = createVar();
      const followed = (async () => {
        while ((await level.changed()) !== 2);
        return "latest";
      })();
      await new Promise(setImmediate);
      level.set(1);
      for (let tick = 0; tick < ticks; tick++) await null;
      level.set(2);
      expect(await followed).toBe("latest");
    }
  });

  test("that is busy meanwhile gets the latest from values", async () => {
    const level = createVar();
    const seen = [];
    level.set(0);
    for await (const value of level.values()) {
      if (seen.push(value) === 2) break;
      for (const next of [1, 2]) level.set(next);
    }
    expect(seen).toEqual([0, 2]);
  });
});

test("a split is a choice at the send, which waits only for the port that it chose", async () => {
  const [fast, slow] = [createChannel({ size: 2 }), createChannel({ size: 1 })];
  const send = (n) => (n < 0 ? fast : slow).send(n);
  await send(1);
  const waiting = send(2);
  expect([await send(-1), await send(-2), drain(fast)]).toEqual([true, true, [-1, -2]]);
  expect([await slow.receive(), await waiting, await slow.receive()]).toEqual([1, true, 2]);
});

test("a Var keeps only its latest value, and a ticker keeps a history for each reader", async () => {
  const [latest, history] = [createVar(), createTicker({ size: 3 })];
  const readers = [history.consumer(), history.consumer()];
  for (const n of [1, 2, 3, 4]) {
    latest.set(n);
    await history.send(n);
  }
  expect([await latest.get(), ...readers.map((reader) => drain(reader).join(" "))]).toEqual([4, "2 3 4", "2 3 4"]);
});
