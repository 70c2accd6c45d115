import { actor, genEvent, genFsm, genServer, eventHandler, pool, supervisor, taskSupervisor } from "troupe/behaviors";
import { boom, codeOr, pause, virtual } from "./virtual.js";

async function work(log, item) {
  log.push(item);
  await pause(10);
  if (item === "bad") throw boom;
  return item;
}

const handler = ({ state }, item) => work(state, item);
const Worker = genServer({ init: (log) => log, calls: { work: handler }, casts: { work: handler }, info: handler });

/** It postpones work until it is opened. */
const Gate = genFsm({
  init: (log) => ({ state: log.open ? "open" : "shut", data: log }),
  states: {
    shut: {
      calls: { work: ({ postpone }) => postpone() },
      casts: { work: ({ postpone }) => postpone(), open: ({ goto }) => goto("open") },
    },
    open: {
      calls: { work: ({ data }, item) => work(data, item) },
      casts: { work: ({ data }, item) => work(data, item) },
    },
  },
});

const child = async (system, spec, options) =>
  (await system.start(supervisor({ ...options, children: { spec } }))).children.spec;
const letters = (events) =>
  events("dead-letter").map(({ message, cause }) => `${message.args?.[0] ?? message} ${cause}`);

describe("expired", () => {
  const mailbox = { expired: "drop" };

  for (const [kind, spec] of [
    ["a server", (log) => Worker(log).with({ mailbox })],
    ["a pool's member", (log) => pool({ size: 1, member: Worker(log) }).with({ mailbox })],
  ]) {
    virtual(`${kind} drops calls that timed out, were aborted or lost their caller`, async (system, events) => {
      const log = [];
      const server = await child(system, spec(log));
      const begun = codeOr(server.with({ timeout: 5 }).call("work", "begun"));
      server.with({ timeout: 2 }).call("work", "late");
      const abort = new AbortController();
      server.with({ signal: abort.signal }).call("work", "aborted");
      const Caller = genServer({ casts: { go: async () => void (await server.call("work", "orphan")) } });
      const caller = await system.start(Caller());
      caller.cast("go");
      await pause(1);
      abort.abort();
      caller.kill();
      server.cast("work", "cast");
      expect([await begun, await server.call("work", "last")]).toEqual(["timeout", "last"]);
      expect(log).toEqual(["begun", "cast", "last"]);
      expect(letters(events)).toEqual(["aborted expired", "orphan expired", "late expired"]);
    });
  }

  virtual("by default a late call is still handled", async (system) => {
    const log = [];
    const server = await system.start(Worker(log));
    server.cast("work", 1);
    await codeOr(server.with({ timeout: 1 }).call("work", 2));
    await server.stop();
    expect(log).toEqual([1, 2]);
  });

  virtual("a call that is held for a restart frees its place when it expires", async (system, events) => {
    const server = await child(system, Worker([]).with({ retry: true, mailbox: { size: 1, ...mailbox } }));
    await server.stop();
    expect(await codeOr(server.with({ timeout: 5 }).call("work", 1))).toBe("timeout");
    expect(await server.call("work", 2)).toBe(2);
    expect(letters(events)).toEqual(["1 expired"]);
  });

  virtual("postponed mail counts toward the bound, shows in snapshots, and expires", async (system, events) => {
    const log = [];
    const gate = await system.start(Gate(log).with({ mailbox: { size: 2, ...mailbox } }));
    gate.cast("work", 1);
    gate.with({ timeout: 5 }).call("work", 2);
    await pause(1);
    expect(await codeOr(gate.call("work", 3))).toBe("full");
    expect((await system.snapshot()).actors[0].mailboxSize).toBe(2);
    await pause(10);
    expect(gate.cast("open")).toBe(true);
    await gate.stop();
    expect([log, letters(events)]).toEqual([[1], ["3 full", "2 expired"]]);
  });

  virtual(
    "postponed mail is the first to be displaced, and without the option is outside the bound",
    async (system) => {
      for (const [expired, handled] of [
        ["drop", [3]],
        ["handle", [1, 2, 3]],
      ]) {
        const log = [];
        const gate = await system.start(Gate(log).with({ mailbox: { size: 2, overflow: "displace", expired } }));
        for (const item of [1, 2, 3]) await pause(gate.cast("work", item) && 1);
        gate.cast("open");
        await gate.stop();
        expect(log).toEqual(handled);
      }
    },
  );

  virtual("a waiting job is dropped when its caller dies, and a running one is not", async (system, events) => {
    const log = [];
    const jobs = await system.start(taskSupervisor({ concurrency: 1 }).with({ mailbox }));
    const callers = [1, 2].map((item) =>
      system.spawn(function* () {
        yield* jobs.run((signal) => pause(10).then(() => log.push([item, signal.aborted])));
      }),
    );
    await pause(1);
    for (const caller of callers) caller.kill();
    await pause(100);
    expect([log, events("dead-letter").map(({ cause }) => cause)]).toEqual([[[1, false]], ["expired"]]);
  });
});

describe("keep", () => {
  const mailbox = { keep: true };

  virtual("the next instance gets what was not begun, before what came during the restart", async (system, events) => {
    const log = [];
    const server = await child(system, Worker(log).with({ mailbox, retry: true }));
    const calls = ["bad", 1, "bad", 2].map((item) => codeOr(server.call("work", item)));
    server.send(3);
    await pause(20);
    await server.call("work", 4);
    expect(await Promise.all(calls)).toEqual(["exited", 1, "exited", 2]);
    expect([log, letters(events)]).toEqual([["bad", 1, "bad", 2, 3, 4], []]);
  });

  virtual("a message that a matcher threw on is not replayed", async (system, events) => {
    const log = [];
    const body = function* (self) {
      for (;;) log.push(yield* self.receive((text) => JSON.parse(text)));
    };
    const parser = await child(system, actor(body).with({ mailbox }));
    for (const text of ["1", "{", "2"]) parser.send(text);
    await pause(1);
    expect([log, letters(events), events("restart").length]).toEqual([["1", "2"], ["{ dead"], 1]);
  });

  virtual("a machine hands over what it had postponed", async (system) => {
    const log = [];
    const gate = await child(system, Gate(log).with({ mailbox }));
    const call = gate.call("work", 1);
    await pause(1);
    gate.cast("work", 2);
    log.open = true;
    gate.kill();
    expect([await call, await gate.call("work", 3), [...log]]).toEqual([1, 3, [1, 2, 3]]);
  });

  virtual("an event manager and a task supervisor keep theirs through a kill", async (system) => {
    const log = [];
    const handlers = { log: eventHandler({ event: (_, item) => work(log, item) })() };
    const manager = await child(system, genEvent({ handlers }).with({ mailbox }));
    const jobs = await child(system, taskSupervisor({ concurrency: 1 }).with({ mailbox }));
    for (const item of [1, 2]) manager.notify(item);
    const results = [3, 4].map((item) => codeOr(jobs.run(() => pause(10).then(() => item))));
    await pause(1);
    manager.kill();
    jobs.kill();
    expect([await Promise.all(results), log]).toEqual([
      ["exited", 4],
      [1, 2],
    ]);
  });

  virtual(
    "what a failed init sent to itself is not kept, and what no instance will take is reported",
    async (system, events) => {
      let tries = 0;
      const log = [];
      const Flaky = genServer({
        init(_, { self }) {
          self.ref.send("setup");
          if (++tries < 3) throw boom;
        },
        info: (_, item) => work(log, item),
      });
      const server = await child(system, Flaky().with({ mailbox, retry: true }));
      await pause(5000);
      expect([log, server.alive]).toEqual([["setup"], true]);
      const last = await child(system, Worker([]).with({ mailbox, restart: "temporary" }));
      for (const item of ["bad", "left"]) last.send(item);
      await pause(20);
      expect(letters(events)).toEqual(["setup dead", "setup dead", "left dead"]);
    },
  );

  virtual("mail that comes while the instance ends shares the bound with what it will hand over", async (system) => {
    const Slow = genServer({ init: () => [], info: handler, terminate: () => pause(100) });
    const server = await child(system, Slow().with({ mailbox: { size: 3, keep: true } }));
    for (const item of ["bad", 1, 2]) server.send(item);
    await pause(20);
    expect([server.send(3), server.send(4)]).toEqual([true, false]);
  });

  test("bad options are refused", () => {
    for (const bad of [{}, { keep: 1 }, { expired: true }, { keep: true, overflow: "drop" }, { keep: true, size: 0 }]) {
      expect(() => Worker().with({ mailbox: bad })).toThrow(/^mailbox\./);
    }
  });
});

describe("what was accepted", () => {
  virtual("held mail is handled even if init has filled the mailbox", async (system, events) => {
    const log = [];
    const Eager = genServer({ init: (_, { self }) => void self.ref.send(0), info: (_, item) => void log.push(item) });
    const server = await child(system, Eager().with({ mailbox: { size: 2 }, retry: true }));
    await server.stop();
    for (const item of [1, 2, 3, 4]) expect(await server.sendWhenReady(item)).toBe(true);
    await pause(1);
    expect([log, letters(events)]).toEqual([[0, 0, 1, 2, 3, 4], []]);
  });

  virtual("a stopping server refuses a cast, and its terminate can still receive", async (system, events) => {
    const log = [];
    const Last = genServer({
      *terminate({ self }) {
        log.push(yield* self.receive());
      },
    });
    const server = await system.start(Last());
    const stopped = server.stop();
    expect(server.cast("work", 1)).toBe(false);
    server.send("goodbye");
    await stopped;
    expect([log, letters(events)]).toEqual([["goodbye"], ["1 dead"]]);
  });

  virtual(
    "resolve is false for a caller that has died, and true for one that left its call to other code",
    async (system) => {
      const replies = [];
      const Lock = genServer({ calls: { acquire: ({ defer }) => replies[replies.push(defer()) - 1] } });
      const lock = await system.start(Lock());
      const Caller = genServer({ casts: { go: async () => void (await lock.call("acquire")) } });
      const waiter = await system.start(Caller());
      waiter.cast("go");
      await pause(1);
      const body = system.spawn(function* () {
        yield* lock.with({ timeout: Infinity }).call("acquire");
      });
      const handedOn = system.spawn(function* () {
        yield* lock.sendWhenReady("unheard");
        return { call: lock.call("acquire") };
      });
      await pause(1);
      waiter.kill();
      body.kill();
      await pause(1);
      expect(replies.map((reply) => [reply.settled, reply.resolve("yours")])).toEqual([
        [true, false],
        [true, false],
        [false, true],
      ]);
      expect(await (await handedOn.join()).call).toBe("yours");
    },
  );

  virtual("a reply knows within its handler that the caller has timed out", async (system) => {
    const seen = [];
    const Slow = genServer({
      calls: {
        async ask({ defer }) {
          const reply = defer();
          await pause(10);
          seen.push(reply.settled, reply.resolve());
          return reply;
        },
      },
    });
    const server = await system.start(Slow());
    server.with({ timeout: 1 }).call("ask");
    await server.call("ask");
    expect(seen).toEqual([true, false, false, true]);
  });

  virtual("a call's timer ends with its caller", async (system) => {
    const deaf = system.inbox();
    let call;
    const caller = system.spawn(function* () {
      yield* (call = deaf.ref.request("hello", { timeout: 60_000 }));
    });
    await pause(1);
    caller.kill();
    await pause(1);
    expect(await codeOr(call)).toBe("exited");
  });
});
