import { getEventListeners } from "node:events";
import { race, run, spawn, suspend } from "effection";
import { createSystem, TIMEOUT } from "troupe";
import { genServer, task } from "troupe/behaviors";
import { after, createChannel, createTicker, createVar, mailbox, select } from "troupe/channels";
import { survivors } from "../../core/test/support.js";
import { collect, drain, failure, holding, silent, virtual, waiter, withCode } from "./support.js";

describe("an actor that is killed", () => {
  virtual("after it was woken leaves the message to the next receiver", async (system) => {
    for (const size of [0, 1]) {
      const channel = createChannel({ size });
      const [first, second] = [0, 1].map(() => waiter(system, () => channel.receive()));
      await system.runUntilIdle();
      expect(channel.trySend("a")).toBe(true);
      first.kill();
      expect(await second.join()).toBe("a");
    }
  });

  virtual("is no partner for a rendezvous, even before its next turn", async (system) => {
    const [a, b] = [createChannel(), createChannel()];
    const actors = [waiter(system, () => a.receive()), waiter(system, () => b.send("b"))];
    await system.runUntilIdle();
    for (const actor of actors) actor.kill();
    expect([a.trySend("a"), b.tryReceive()]).toEqual([false, TIMEOUT]);
  });

  virtual("between a rendezvous of two selects and its own turn does not undo or double it", async (system) => {
    for (const parked of ["sender", "receiver"]) {
      const [meeting, other] = [createChannel(), createChannel()];
      const sides = {
        sender: () => select({ met: meeting.sending("m"), other: other.sending("o") }),
        receiver: () => select({ met: meeting, other: other.sending("o") }),
      };
      const victim = waiter(system, sides[parked]);
      await system.runUntilIdle();
      const killer = system.spawn(function* () {
        const { key, value } = yield* sides[parked === "sender" ? "receiver" : "sender"]();
        const offered = other.tryReceive();
        victim.kill();
        return [key, value, offered];
      });
      expect(await killer.join()).toEqual(["met", parked === "sender" ? "m" : true, TIMEOUT]);
      await system.runUntilIdle();
      expect([drain(meeting), drain(other)]).toEqual([parked === "sender" ? [] : ["m"], []]);
    }
  });

  virtual("can send from its finally block, but not once it has run on past its halt", async (system) => {
    const [input, output] = [holding(), holding()];
    function* helper(self) {
      try {
        yield* self.receive();
      } finally {
        yield* output.send("goodbye");
      }
    }
    const actor = system.spawn(function* (self) {
      yield* helper(self);
      output.trySend(input.tryReceive());
      yield* output.send("zombie");
      yield* input.receive();
    });
    await system.runUntilIdle();
    input.trySend("kept");
    actor.kill();
    await failure(actor.join());
    expect([drain(input), drain(output)]).toEqual([["kept"], ["goodbye"]]);
  });

  const bodies = {
    "a receive": (channel, signal) => channel.receive({ timeout: 1e9, signal }),
    "a transformed receive": (channel) => channel.flatMap((message) => [message]).receive(),
    "a send": (channel, signal, token) => channel.send(token, { signal }),
    "a send that it does not yield": (channel, _, token) => (channel.send(token), suspend()),
    "a select": (channel, signal, token, self) =>
      select([channel, channel.sending(token), mailbox(self), after(1e9)], { signal }),
    "a race": (channel, _, token) => race([channel.receive(), createChannel().send(token)]),
    *"a background task"(channel, signal, token) {
      yield* yield* spawn(() => channel.send(token, { signal }));
    },
    "a ticker's consumer": (...args) => args[4].consumer().receive(),
    "a Var": (...args) => createVar((read) => read(args[5])).get(),
  };

  test.each(Object.keys(bodies))("in %s leaves nothing behind", async (name) => {
    const system = createSystem({ logger: silent });
    const [channel, ticker, input, { signal }] = [createChannel(), createTicker(), createVar(), new AbortController()];
    const traces = await (async () => {
      const token = {};
      const actor = system.spawn(function* (self) {
        yield* bodies[name](channel, signal, token, self, ticker, input);
      });
      await system.spawn((self) => self.sleep(0)).join();
      actor.kill();
      await actor.stop();
      return [new WeakRef(token), new WeakRef(actor)];
    })();
    expect(await survivors(traces)).toEqual([]);
    expect(getEventListeners(signal, "abort")).toEqual([]);
    expect([channel.trySend(1), channel.tryReceive(), ticker.closed, input.tryGet()]).toEqual([
      false,
      TIMEOUT,
      false,
      TIMEOUT,
    ]);
  });
});

describe("async code whose actor has died", () => {
  const serverOf = (system, take) => system.start(genServer({ init: () => ({}), calls: { take } })());

  virtual("takes no message in the wait that its handler began", async (system) => {
    const channel = holding();
    let ended;
    const server = await serverOf(system, async () => await (ended = channel.receive()));
    const call = failure(server.call("take"));
    await system.runUntilIdle();
    channel.trySend("a");
    server.kill();
    expect([await call, await failure(ended)]).toEqual([
      withCode("exited"),
      withCode("exited", /while waiting for a message/),
    ]);
    expect(drain(channel)).toEqual(["a"]);
  });

  virtual("takes none in a later wait that has its signal", async (system) => {
    const channel = createChannel();
    const server = await serverOf(system, async ({ signal }) => {
      await Promise.resolve();
      return await channel.receive({ signal });
    });
    const call = failure(server.call("take"));
    await system.runUntilIdle();
    server.kill();
    await call;
    expect(channel.trySend("a")).toBe(false);
  });

  virtual("takes none in the loop that its task began", async (system) => {
    const channel = holding(1, 2);
    const consumer = await system.start(task(() => collect(channel)));
    await system.runUntilIdle();
    await consumer.stop();
    channel.trySend(3);
    await system.runUntilIdle();
    expect(drain(channel)).toEqual([3]);
  });

  virtual("is told so in an Effection task that the actor left running", async (system) => {
    const channel = holding(1);
    let left;
    const actor = system.spawn(function* (self) {
      try {
        left = failure(run(() => channel.receive()));
        actor.kill();
        yield* self.receive();
      } finally {
        yield* self.sleep(10);
      }
    });
    await failure(actor.join());
    expect([await left, drain(channel)]).toEqual([withCode("exited"), [1]]);
  });

  virtual("is not a task that is still winding down", async (system) => {
    const channel = holding();
    let seen;
    const consumer = await system.start(task(async () => void (seen = await collect(channel))));
    const stopped = consumer.stop();
    await system.advance(10);
    await channel.send("last");
    channel.close();
    await stopped;
    expect(seen).toEqual(["last"]);
  });
});
