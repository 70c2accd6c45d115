import { eventHandler, genEvent, supervisor } from "troupe/behaviors";
import { captureLog, failure } from "../../core/test/support.js";
import { boom, codeOr, explode, pause, virtual } from "./virtual.js";

/** Keeps the events that it has seen, and throws at the one that it is allergic to. */
const Keeper = eventHandler({
  init: ({ allergy, seen = [], ends = [] } = {}) => ({ allergy, seen: [...seen], ends }),
  event: ({ state }, event) => (event === state.allergy ? explode() : state.seen.push(event)),
  calls: { seen: ({ state }) => state.seen, do: (context, action) => action(context) },
  info: ({ state }, message) => state.seen.push(`info ${message}`),
  terminate: ({ state }, reason) => (state.ends.push(reason), state.seen.length),
});
const seenBy = (bus, id) => bus.handler(id).call("seen");
const { lines, logger } = captureLog();

virtual(
  "one of three handlers throws: only it is removed, that is reported, and the others get every event",
  async (system, seen) => {
    const ends = [];
    const bus = await system.start(
      genEvent({ handlers: { a: Keeper(), b: Keeper({ allergy: 2, ends }), c: Keeper() } }),
    );
    for (const event of [1, 2, 3]) bus.notify(event);
    expect([await seenBy(bus, "a"), await seenBy(bus, "c")]).toEqual(Array(2).fill([1, 2, 3]));
    expect(await bus.listHandlers()).toEqual(["a", "c"]);
    expect(ends).toEqual([boom]);
    expect(seen("handler-crash")).toEqual([{ type: "handler-crash", ref: bus, id: "b", reason: boom }]);
    expect(lines.map(({ msg }) => msg)).toEqual(['the handler "b" of events is removed: Error: boom']);
  },
  { logger },
);

virtual("a supervised handler is put back in its place, with a new state", async (system) => {
  const handlers = { a: Keeper({ allergy: 2 }).with({ supervised: true }), b: Keeper() };
  const bus = await system.start(genEvent({ handlers }));
  for (const event of [1, 2, 3]) bus.notify(event);
  expect(await seenBy(bus, "a")).toEqual([3]);
  expect(await bus.listHandlers()).toEqual(["a", "b"]);
});

virtual("a supervised handler whose init fails is tried again at each message", async (system) => {
  let broken = false;
  const Flaky = eventHandler({ init: () => broken && explode(), event: explode, calls: { ping: () => "pong" } });
  const bus = await system.start(genEvent({ handlers: { flaky: Flaky().with({ supervised: true }) } }));
  broken = true;
  bus.notify(1);
  expect(await codeOr(bus.handler("flaky").call("ping"))).toBe("restarting");
  broken = false;
  expect(await bus.handler("flaky").call("ping")).toBe("pong");
});

virtual("handlers run one after another, and notifyAndWait ends after the last", async (system) => {
  const log = [];
  const slow = eventHandler({ event: async (_, event) => (await pause(20), log.push(`async ${event}`)) });
  const stepped = eventHandler({
    *event({ self }, event) {
      yield* self.sleep(10);
      log.push(`generator ${event}`);
    },
  });
  const bus = await system.start(genEvent({ handlers: { slow: slow(), stepped: stepped() } }));
  expect(bus.notify(1)).toBe(true);
  await bus.notifyAndWait(2);
  expect(log).toEqual(["async 1", "generator 1", "async 2", "generator 2"]);
  expect(await codeOr(bus.notifyAndWait(3, { timeout: 5 }))).toBe("timeout");
});

virtual(
  "a handler gets the events between its adding and its removal, which gives what terminate returns",
  async (system) => {
    const ends = [];
    const bus = await system.start(genEvent());
    bus.notify(1);
    await bus.addHandler("a", Keeper({ ends }));
    expect(await codeOr(bus.addHandler("a", Keeper()))).toBe("duplicate");
    bus.notify(2);
    bus.send("tick");
    expect(await seenBy(bus, "a")).toEqual([2, "info tick"]);
    expect([await bus.removeHandler("a"), ends]).toEqual([2, ["normal"]]);
    expect([await codeOr(bus.removeHandler("a")), await codeOr(seenBy(bus, "a"))]).toEqual(["not-found", "not-found"]);
  },
);

virtual("a swap hands the state over between two events, and one that cannot begin changes nothing", async (system) => {
  const ends = [];
  const bus = await system.start(genEvent({ handlers: { a: Keeper({ ends }), b: Keeper() } }));
  bus.notify(1);
  expect(await failure(bus.swapHandler("a", explode))).toBe(boom);
  expect(await codeOr(bus.swapHandler("a", () => Keeper))).toBe("invalid-argument");
  bus.swapHandler("a", ({ seen }) => Keeper({ seen: [...seen, "swap"] }));
  bus.notify(2);
  expect([await seenBy(bus, "a"), ends, await bus.listHandlers()]).toEqual([[1, "swap", 2], ["swapped"], ["a", "b"]]);
});

virtual("a call to a handler can fail, remove it, or crash it, and the manager lives", async (system) => {
  const bus = await system.start(genEvent({ handlers: { a: Keeper(), b: Keeper() } }));
  const [a, b] = [bus.handler("a"), bus.handler("b")];
  expect(await codeOr(a.call("toString"))).toBe("unhandled");
  expect(await failure(a.call("do", ({ fail }) => fail(boom)))).toBe(boom);
  expect(await a.call("do", ({ remove }) => (remove(), "bye"))).toBe("bye");
  expect(await failure(b.call("do", explode))).toMatchObject({ code: "exited", cause: boom });
  expect(await bus.listHandlers()).toEqual([]);
});

virtual("a handler with an owner is removed when that dies", async (system) => {
  const ends = [];
  const owner = system.probe();
  const bus = await system.start(genEvent());
  await bus.addHandler("a", Keeper({ ends }).with({ owner: owner.ref }).with({ supervised: true }));
  await owner.ref.stop({ reason: "gone" });
  expect([await bus.listHandlers(), ends]).toEqual([[], ["gone"]]);
});

virtual("a failed init adds nothing, and fails the start if the handler is one of the first", async (system) => {
  const ends = [];
  const Broken = eventHandler({ init: explode, event() {}, terminate: () => ends.push("never") });
  expect(await failure(system.start(genEvent({ handlers: { a: Keeper({ ends }), b: Broken() } })))).toBe(boom);
  const bus = await system.start(genEvent());
  expect(await failure(bus.addHandler("b", Broken()))).toBe(boom);
  expect([await bus.listHandlers(), ends]).toEqual([[], [boom]]);
});

virtual(
  "a stop terminates every handler, even after one that throws, and a restart brings back the first",
  async (system) => {
    const ends = [];
    const app = await system.start(supervisor({ children: { bus: genEvent({ handlers: { a: Keeper({ ends }) } }) } }));
    const { bus } = app.children;
    await bus.addHandler("rude", eventHandler({ event() {}, terminate: explode })());
    await bus.stop({ reason: "shutdown" });
    expect([ends, await bus.listHandlers()]).toEqual([["shutdown"], ["a"]]);
  },
);

test("a bad handler or option is refused", () => {
  expect(() => eventHandler({})).toThrow("event must be a function");
  expect(() => genEvent({ handlers: { a: Keeper } })).toThrow("handlers.a must be a handler's spec");
  expect(() => Keeper().with({ restart: "permanent" })).toThrow('unknown key "restart"');
  expect(() => Keeper().with({ owner: "me" })).toThrow("owner must be an actor's ref");
});
