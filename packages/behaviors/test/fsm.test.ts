import { AsyncLocalStorage } from "node:async_hooks";
import { TIMEOUT } from "troupe";
import { genFsm, readState, supervisor } from "troupe/behaviors";
import { failure } from "../../core/test/support.js";
import { boom, codeOr, explode, pause, virtual } from "./virtual.js";

/** A machine with the states a and b, which runs the function that it is sent and logs everything else. */
function puppet(log, states = {}) {
  const note = (what) => (context) => void log.push(`${what}@${context.state}`);
  return genFsm({
    init: () => ({ state: "a", data: 0 }),
    states: { a: {}, b: {}, ...states },
    anyState: {
      calls: { do: (context, action) => action(context) },
      info: (context, message) => note(message)(context),
      timeouts: { state: note("state"), event: note("event"), named: note("named") },
      internal: { inner: (context, label) => note(label)(context) },
    },
    terminate: (context, reason) => note(reason?.message ?? reason)(context),
  })();
}

virtual("each state has its own handlers, plain, async or generator, and falls back on anyState", async (system) => {
  const Switch = genFsm({
    init: async (flips) => ({ state: "off", data: { flips } }),
    states: {
      off: { calls: { flip: async ({ goto, data }) => (await pause(5), goto("on"), ++data.flips) } },
      on: {
        calls: {
          *flip({ self, goto, data }) {
            yield* self.sleep(5);
            goto("off");
            return ++data.flips;
          },
          name: () => "ON",
        },
        casts: { reset: (context) => (context.data = { flips: 0 }) },
      },
    },
    anyState: { calls: { name: ({ state }) => state } },
  });
  const light = await system.start(Switch(10));
  const calls = ["name", "flip", "name", "flip", "flip"].map((name) => light.call(name));
  light.cast("reset");
  expect(await Promise.all(calls)).toEqual(["off", 11, "ON", 12, 13]);
  expect(await readState(light)).toEqual({ state: "on", data: { flips: 0 } });
});

virtual("a state can be an object that holds what exists only in it", async (system) => {
  const Line = genFsm({
    init: () => ({ state: { name: "down" } }),
    states: {
      down: { casts: { connect: ({ goto }, peer) => goto({ name: "up", peer }) } },
      up: { calls: { peer: ({ state }) => state.peer } },
    },
  });
  const line = await system.start(Line());
  line.cast("connect", "ann");
  expect(await line.call("peer")).toBe("ann");
});

virtual(
  "an event that the state does not handle is a dead letter, a call fails, and the machine lives",
  async (system, seen) => {
    const Idle = genFsm({
      init: () => ({ state: "idle" }),
      states: {
        idle: { enter: ({ setTimer }) => setTimer("state", 0), calls: { ping: () => "pong" } },
        busy: { calls: { finish() {} }, timeouts: { state() {} } },
      },
    });
    const machine = await system.start(Idle());
    machine.cast("finish");
    machine.send("hello");
    expect(await failure(machine.call("finish"))).toMatchObject({
      code: "unhandled",
      message: 'fsm, in the state "idle", has no call "finish"; its calls are: ping',
    });
    expect(seen("dead-letter").map(({ cause }) => cause)).toEqual(Array(4).fill("unhandled"));
    expect(await machine.call("ping")).toBe("pong");
  },
);

virtual("enter runs at the start, on a change and on reenter, but not on a goto to the same state", async (system) => {
  const log = [];
  const enter = ({ state }, from) => log.push(`${from}>${state}`);
  const machine = await system.start(puppet(log, { a: { enter }, b: { enter } }));
  await machine.call("do", ({ goto }) => goto("a"));
  await machine.call("do", ({ goto }) => goto("b"));
  await machine.call("do", ({ reenter }) => reenter());
  await system.runUntilIdle();
  expect(log).toEqual(["undefined>a", "a>b", "b>b"]);
});

virtual(
  "after a change come enter, internal events, postponed events, zero timeouts, and then mail",
  async (system) => {
    const log = [];
    const a = { info: ({ postpone }) => postpone() };
    const b = { enter: ({ raise }) => (log.push("enter"), raise("inner", "third")) };
    const machine = await system.start(puppet(log, { a, b }));
    machine.send("held 1");
    machine.send("held 2");
    machine.call("do", ({ goto, raise, setTimer }) => {
      setTimer("named", 0);
      raise("inner", "first");
      raise("inner", "second");
      goto("b");
    });
    machine.send("mail");
    await system.runUntilIdle();
    expect(log.join()).toBe("enter,first@b,second@b,third@b,held 1@b,held 2@b,named@b,mail@b");
  },
);

const Gate = genFsm({
  init: () => ({ state: "shut", data: 0 }),
  states: {
    shut: {
      calls: { pass: ({ postpone }) => postpone() },
      casts: { open: ({ goto }) => goto("open"), wave: ({ postpone }) => postpone() },
    },
    open: {
      calls: { pass: (context, who) => (context.goto("shut"), `${who ?? storage.getStore()} ${++context.data}`) },
    },
  },
});
const storage = new AsyncLocalStorage();

virtual("postponed calls keep their order however often they are postponed, and are answered once", async (system) => {
  const gate = await system.start(Gate());
  const calls = ["ann", "bob", "cy"].map((who) => gate.call("pass", who));
  calls.forEach(() => gate.cast("open"));
  expect(await Promise.all(calls)).toEqual(["ann 1", "bob 2", "cy 3"]);
});

virtual(
  "a postponed event is handled in the request context that it came in",
  async (system) => {
    const gate = await system.start(Gate());
    const call = storage.run("mine", () => gate.call("pass"));
    storage.run("theirs", () => gate.cast("open"));
    expect(await call).toBe("mine 1");
  },
  { context: { storage } },
);

virtual("what is still postponed at the end is reported, and its callers are told", async (system, seen) => {
  const gate = await system.start(Gate());
  const call = codeOr(gate.call("pass", "ann"));
  gate.cast("wave");
  await gate.stop();
  expect(await call).toBe("exited");
  expect(seen("dead-letter").map(({ message }) => message.name)).toEqual(["pass", "wave"]);
});

virtual(
  "a state timeout outlasts events in its state, and one that is set with a goto is the new state's",
  async (system) => {
    const log = [];
    const machine = await system.start(puppet(log));
    await machine.call("do", ({ goto, setTimer }) => (setTimer("state", 100), goto("b")));
    await system.advance(99);
    await machine.call("do", ({ goto }) => goto("b"));
    expect(log).toEqual([]);
    await system.advance(1);
    expect(log).toEqual(["state@b"]);
  },
);

describe("a state's timeout never fires in the next state", () => {
  virtual("when it is still running", async (system) => {
    const log = [];
    const machine = await system.start(puppet(log));
    await machine.call("do", ({ setTimer }) => setTimer("state", 100));
    await machine.call("do", ({ goto }) => goto("b"));
    await system.advance(1000);
    expect(log).toEqual([]);
  });

  virtual("when it fired during the handler that leaves, even if the machine comes back", async (system) => {
    const log = [];
    const machine = await system.start(puppet(log));
    await machine.call("do", ({ setTimer }) => setTimer("state", 100));
    machine.call("do", async ({ goto }) => (await pause(200), goto("b")));
    machine.call("do", ({ goto, setTimer }) => (goto("a"), setTimer("state", 500)));
    await system.advance(699);
    expect(log).toEqual([]);
    await system.advance(1);
    expect(log).toEqual(["state@a"]);
  });

  virtual("when it is zero", async (system) => {
    const log = [];
    const a = { internal: { inner: ({ goto }) => goto("b") } };
    const machine = await system.start(puppet(log, { a }));
    await machine.call("do", ({ setTimer, raise }) => (setTimer("state", 0), raise("inner")));
    await system.advance(1000);
    expect(log).toEqual([]);
    expect(await readState(machine)).toMatchObject({ state: "b" });
  });
});

virtual("an event timeout fires only if no event comes first, and an entry is no event", async (system) => {
  const log = [];
  const machine = await system.start(puppet(log, { b: { enter() {} } }));
  await machine.call("do", ({ setTimer }) => setTimer("event", 100));
  machine.send("mail");
  await system.advance(1000);
  await machine.call("do", ({ setTimer, goto }) => (setTimer("event", 100), goto("b")));
  await system.advance(100);
  expect(log).toEqual(["mail@a", "event@b"]);
});

virtual(
  "a named timeout outlasts its state, restarts when it is set again, and Infinity cancels it",
  async (system) => {
    const log = [];
    const machine = await system.start(puppet(log));
    await machine.call("do", ({ setTimer }) => setTimer("named", 50));
    await machine.call("do", ({ setTimer }) => setTimer("named", 100));
    await machine.call("do", ({ goto }) => goto("b"));
    await system.advance(99);
    expect(log).toEqual([]);
    await system.advance(1);
    await machine.call("do", ({ setTimer }) => setTimer("named", 100));
    await machine.call("do", ({ setTimer }) => setTimer("named", Infinity));
    await system.advance(1000);
    expect(log).toEqual(["named@b"]);
  },
);

virtual("a crash runs terminate, and a supervisor starts the machine afresh, without its timers", async (system) => {
  const log = [];
  const { machine } = (await system.start(supervisor({ children: { machine: puppet(log) } }))).children;
  await machine.call("do", ({ goto, setTimer }) => (goto("b"), setTimer("named", 10)));
  expect(await failure(machine.call("do", explode))).toMatchObject({ code: "exited", cause: boom });
  await system.advance(100);
  expect(await machine.call("do", ({ state }) => state)).toBe("a");
  expect(log).toEqual(["boom@b"]);
});

for (const [what, action, text] of [
  ["an unknown state", ({ goto }) => goto("toString"), "a state must be one of a, b"],
  ["a timeout that no state handles", ({ setTimer }) => setTimer("nmaed", 1), "no state has a handler timeouts.nmaed"],
  ["a time that is not a number", ({ setTimer }) => setTimer("named", NaN), 'the timeout "named" must be a number'],
  ["an internal event that no state handles", ({ raise }) => raise("outer"), "no state has a handler internal.outer"],
]) {
  virtual(`${what} is refused`, async (system) => {
    const machine = await system.start(puppet([]));
    expect((await failure(machine.call("do", action))).cause.message).toContain(text);
  });
}

virtual("an action outside a callback, a postponed entry and a bad init are refused", async (system) => {
  const machine = await system.start(puppet([], { b: { enter: ({ postpone }) => postpone() } }));
  const goto = await machine.call("do", (context) => context.goto);
  expect(() => goto("b")).toThrow("goto was called while fsm was handling no event");
  machine.call("do", ({ goto }) => goto("b"));
  expect((await failure(machine.join())).message).toContain("cannot be postponed");
  const start = (init) => failure(system.start(genFsm({ init, states: { a: {} } })()));
  expect((await start(() => "a")).message).toContain("what init or migrate gives must be an object");
  expect((await start(() => ({ state: "z" }))).message).toContain("a state must be one of a");
  expect(() => genFsm({ init() {}, states: { a: { call: {} } } })).toThrow('unknown key "call" in states.a');
  expect(() => genFsm({ init() {}, states: {} })).toThrow("at least one state");
});

describe("a machine of state functions", () => {
  function* locked(self, code) {
    while ((yield* self.receive((message) => typeof message === "number")) !== code) self.reply("wrong");
    self.reply("open");
    return (self) => open(self, code);
  }
  function* open(self, code) {
    const message = yield* self.receiveWithin(100, (message) => typeof message === "string");
    if (message === TIMEOUT) return (self) => locked(self, code);
    return message === "break" ? 42 : undefined;
  }

  virtual("receives for itself, goes to the state that is returned, and ends when none is", async (system) => {
    const door = await system.start(genFsm(locked)(7));
    expect([await door.request(1), await door.request(7)]).toEqual(["wrong", "open"]);
    await system.advance(100);
    door.send("leave");
    expect([await door.request(2), await door.request(7), await door.join()]).toEqual(["wrong", "open", undefined]);
  });

  virtual("crashes if a state returns something else, and is restarted in its first state", async (system, seen) => {
    const { door } = (await system.start(supervisor({ children: { door: genFsm(locked)(7) } }))).children;
    await door.request(7);
    door.send("break");
    await system.runUntilIdle();
    expect(seen("crash")[0].reason.message).toBe("the next state must be a function, but got 42");
    expect(await door.request(1)).toBe("wrong");
  });
});
