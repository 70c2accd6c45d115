import { createContext, ensure, resource, run, sleep, spawn, suspend, until } from "effection";
import { isExit, useSystem } from "troupe";
import { failure, idle, silent, virtual } from "./support.js";

const boom = new Error("boom");

/** Takes 10 ms to release, and notes when it has. */
const useThing = (notes, name) =>
  resource(function* (provide) {
    try {
      yield* provide(name);
    } finally {
      yield* sleep(10);
      notes.push(name);
    }
  });

const waits = { "the kernel": (self) => self.receive(), Effection: () => suspend() };
const deaths = {
  killed: (ref) => ref.kill(),
  stopped: (ref) => ref.stop(),
  "struck through a link": (ref, system) =>
    system.spawn(function* (self) {
      self.link(ref);
      throw boom;
    }),
};

for (const [waitsOn, wait] of Object.entries(waits)) {
  for (const [how, end] of Object.entries(deaths)) {
    virtual(`an actor ${how} while it waits on ${waitsOn} releases all, before anyone hears`, async (system) => {
      const notes = [];
      const ref = system.spawn(function* (self) {
        yield* useThing(notes, "resource");
        yield* spawn(function* () {
          yield* ensure(() => void notes.push("task"));
          yield* self.receive(() => false);
        });
        self.signal.addEventListener("abort", () => notes.push("signal"));
        self.onExit(() => notes.push("hook"));
        try {
          yield* wait(self);
        } finally {
          notes.push("finally");
        }
      });
      await system.runUntilIdle();
      end(ref, system);
      await system.probe().expectExit(ref);
      expect(notes).toEqual(["signal", "finally", "task", "resource", "hook"]);
    });
  }
}

virtual("a body that returns or throws releases its resources before join ends", async (system) => {
  const notes = [];
  const holder = (name, end) =>
    system.spawn(function* () {
      yield* useThing(notes, name);
      return end();
    });
  expect([await holder("a", () => 1).join(), [...notes]]).toEqual([1, ["a"]]);
  const thrower = holder("b", () => {
    throw boom;
  });
  expect([await failure(thrower.join()), notes]).toEqual([boom, ["a", "b"]]);
});

virtual("a background task's failure crashes its actor, and is logged once", async (system, { lines }) => {
  const ref = system.spawn(function* (self) {
    yield* spawn(function* () {
      yield* sleep(5);
      throw boom;
    });
    yield* idle(self);
  });
  expect(await failure(ref.join())).toBe(boom);
  expect(lines.map(({ msg }) => msg)).toEqual(["actor crashed: Error: boom"]);
});

for (const [waitsOn, pause] of Object.entries({ "the kernel": (self) => self.sleep(5), Effection: () => sleep(5) })) {
  virtual(`killed in a helper whose finally waits on ${waitsOn}, an actor does no more`, async (system) => {
    const probe = system.probe();
    const handled = [];
    function* helper(self) {
      try {
        yield* self.sleep(100);
      } finally {
        yield* pause(self);
      }
    }
    const ref = system.spawn(function* (self) {
      while (true) {
        handled.push(yield* self.receive());
        yield* helper(self);
        probe.ref.send("ran on");
      }
    });
    probe.watch(ref);
    ref.send(1);
    ref.send(2);
    await system.advance(1);
    ref.kill();
    expect((await probe.expectMessage(isExit)).reason).toBe("killed");
    await probe.expectSilence(60_000);
    expect(handled).toEqual([1]);
  });
}

virtual("if the body and then its cleanup throw, the first is the reason", async (system, { lines }) => {
  const bystander = system.spawn(idle);
  const ref = system.spawn(function* () {
    yield* ensure(() => {
      throw new Error("in cleanup");
    });
    throw boom;
  });
  expect(await failure(ref.join())).toBe(boom);
  expect(lines.map(({ err }) => err.message)).toEqual(["boom", "in cleanup"]);
  expect(bystander.alive).toBe(true);
});

describe("cleanup that hangs", () => {
  function* hanger(self) {
    yield* ensure(() => until(new Promise(() => {})));
    yield* idle(self);
  }

  virtual("is abandoned at the deadline", async (system, { lines }) => {
    const ref = system.spawn(hanger, { stopTimeout: 300 });
    await system.runUntilIdle();
    ref.kill();
    expect([await system.probe().expectExit(ref), system.now()]).toEqual(["killed", 300]);
    expect(lines.map(({ msg }) => msg)).toEqual(["the cleanup of hanger did not end, and was abandoned"]);
  });

  virtual("is abandoned at a kill, and the first reason stands", async (system) => {
    const ref = system.spawn(hanger);
    await system.runUntilIdle();
    ref.stop({ reason: "tired" });
    await system.advance(7);
    ref.kill();
    expect([await system.probe().expectExit(ref), system.now()]).toEqual(["tired", 7]);
  });
});

virtual("an actor that is killed before its first step never runs", async (system) => {
  let ran = false;
  const ref = system.spawn(function* () {
    ran = true;
  });
  ref.kill();
  expect([(await failure(ref.join())).cause, ran]).toEqual(["killed", false]);
});

test("useSystem gives its scope's contexts to actors, and stops them with the scope", async () => {
  const Region = createContext("region");
  const reasons = [];
  const region = await run(function* () {
    yield* Region.set("north");
    const system = yield* useSystem({ logger: silent });
    const ref = system.spawn(function* (self) {
      self.onExit((reason) => reasons.push(reason));
      yield* self.receive();
      self.reply(yield* Region.expect());
      yield* idle(self);
    });
    return yield* ref.request("where?");
  });
  expect([region, reasons]).toEqual(["north", ["shutdown"]]);
});
