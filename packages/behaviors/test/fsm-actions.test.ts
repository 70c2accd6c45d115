import { genFsm } from "troupe/behaviors";
import { codeOr, virtual } from "./virtual.js";

virtual("init sets timers, and raises events that come after enter and before mail", async (system) => {
  const seen = [];
  const note = (name) => (_, detail) => void seen.push(detail ?? name);
  const Machine = genFsm({
    async init(_, { raise, setTimer }) {
      raise("step", "first");
      await null;
      raise("step", "second");
      setTimer("state", 100);
      return { state: "on" };
    },
    states: {
      on: { enter: note("enter"), internal: { step: note() }, info: note(), timeouts: { state: note("timeout") } },
    },
  });
  (await system.start(Machine())).send("mail");
  await system.advance(99);
  expect(seen).toEqual(["enter", "first", "second", "mail"]);
  await system.advance(1);
  expect(seen.at(-1)).toBe("timeout");
});

virtual("init cannot change state, and its actions end with it", async (system) => {
  const machine = (init) => genFsm({ init, states: { on: { internal: { step() {} } } } })();
  expect(await codeOr(system.start(machine((_, { goto }) => goto("on"))))).toBe("invalid-argument");
  let late;
  await system.start(machine((_, { raise }) => ((late = raise), { state: "on" })));
  expect(() => late("step")).toThrow("handling no event");
});

virtual(
  "an enter that is repeated from within keeps its from, and from a handler has its own state",
  async (system) => {
    const seen = [];
    const states = {
      a: { casts: { go: ({ goto }) => goto("b") } },
      b: {
        enter: ({ reenter }, from) => seen.push(from) === 1 && reenter(),
        casts: { go: ({ reenter }) => reenter() },
      },
    };
    const machine = await system.start(genFsm({ init: () => ({ state: "a" }), states })());
    machine.cast("go");
    machine.cast("go");
    await system.runUntilIdle();
    expect(seen).toEqual(["a", "a", "b"]);
  },
);

for (const ms of [0, 10]) {
  virtual(`a timeout of ${ms} ms that is set twice in one handler goes behind the others`, async (system) => {
    const seen = [];
    const on = {
      enter: ({ setTimer }) => [..."xyx"].forEach((name) => setTimer(name, ms)),
      timeouts: { x: () => seen.push("x"), y: () => seen.push("y") },
    };
    await system.start(genFsm({ init: () => ({ state: "on" }), states: { on } })());
    await system.advance(10);
    expect(seen).toEqual(["y", "x"]);
  });
}
