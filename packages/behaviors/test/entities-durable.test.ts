import { EventEmitter } from "node:events";
import { actor, entities, genFsm, genServer } from "troupe/behaviors";
import { memoryStore } from "troupe/stores";
import { boom, codeOr, explode, pause, virtual } from "./virtual.js";

/** A store whose writes take 10 ms, and fail or hang when told to. */
function slowStore() {
  const inner = memoryStore();
  const store = {
    ...inner,
    writes: 0,
    fault: undefined,
    async write(...args) {
      const { fault } = store;
      store.fault = undefined;
      store.writes++;
      await pause(10);
      if (fault === "hang") await new Promise(() => {});
      if (fault === "before") throw boom;
      const revision = await inner.write(...args);
      if (fault === "after") throw boom;
      return revision;
    },
    text: async (key = "a") => (await inner.read("boxes", key))?.data,
    value: async (key = "a") => JSON.parse((await store.text(key)) ?? "{}").data?.[0],
  };
  return store;
}

const set = ({ state }, value) => void (state.value = value);

const Box = (more = {}) =>
  genServer({
    init(value, context) {
      const state = { value, reply: undefined };
      more.setUp?.(state, context);
      return state;
    },
    calls: {
      get: ({ state }) => state.value,
      set,
      run: (context, action) => action(context),
      relay(context, to) {
        set(context, 1);
        if (to.name === context.self.ref.name) return "relayed";
        context.self.forward(to);
        return "too early";
      },
      wait: ({ state, defer }) => (state.reply = defer()),
    },
    casts: { set },
    info: set,
    ...more.options,
  });

function boxes(store, { durable, Definition = Box(), ...options } = {}) {
  const entity = (_, saved = 0) => Definition(saved);
  return entities({ name: "boxes", entity, durable: { store, save: (state) => state.value, ...durable }, ...options });
}

describe("an answer leaves only after the write", () => {
  const ways = {
    "a result": (box) => box.call("set", 1),
    "a failure": (box) => box.call("run", (context) => (set(context, 1), context.fail("refused"))),
    "self.reply": (box) => box.call("run", (context) => (set(context, 1), context.self.reply("early"), pause(1))),
    "the last answer before a stop": (box) => box.call("run", (context) => (set(context, 1), context.stop())),
    "a deferred reply, given in another handler": (box) => {
      const waiting = box.call("wait");
      void codeOr(box.call("run", (context) => (context.state.reply.resolve(), set(context, 1))));
      return waiting;
    },
    "a deferred reply, given outside any handler": (box) =>
      box.call("run", (context) => {
        const reply = context.defer();
        setTimeout(() => (set(context, 1), reply.resolve()), 5);
        return reply;
      }),
    "the answer to a forwarded call": async (box, system) => {
      const other = await system.start(Box()(0));
      return box.call("relay", other);
    },
    "the answer to a call that is forwarded to a durable entity": async (box, system) => {
      const others = await system.start(boxes(memoryStore()));
      return box.call("relay", others.get("other"));
    },
    "a call to the instance's own ref": async (box) => (await box.call("run", ({ self }) => self.ref)).call("set", 1),
  };
  for (const [way, act] of Object.entries(ways)) {
    virtual(way, async (system) => {
      const store = slowStore();
      const box = (await system.start(boxes(store))).get("a");
      await codeOr(act(box, system));
      expect(await store.value()).toBe(1);
    });

    virtual(`${way}, which becomes an exit if the write fails`, async (system) => {
      const store = slowStore();
      const box = (await system.start(boxes(store))).get("a");
      store.fault = "before";
      await expect(act(box, system)).rejects.toMatchObject({
        code: "exited",
        cause: { code: "store-failed", cause: boom },
      });
      expect(await box.call("get")).toBe(0);
    });
  }

  virtual("a forwarded call gets its target's answer, after both writes", async (system) => {
    const store = slowStore();
    const all = await system.start(boxes(store));
    expect(await all.get("a").call("relay", all.get("b"))).toBe("relayed");
    expect([await store.value("a"), await store.value("b")]).toEqual([1, 1]);
  });

  virtual("a machine's reply waits for the state that it goes to", async (system) => {
    const store = slowStore();
    const Door = genFsm({
      init: (state) => ({ state }),
      states: {
        shut: { calls: { open: ({ goto }) => goto("open") } },
        open: { enter: ({ setTimer }) => setTimer("state", 100), timeouts: { state: ({ goto }) => goto("shut") } },
      },
    });
    const durable = { store, save: ({ state }) => state };
    const doors = await system.start(entities({ name: "boxes", entity: (_, saved = "shut") => Door(saved), durable }));
    await doors.get("a").call("open");
    expect(await store.value()).toBe("open");
    await system.advance(200);
    expect(await store.value()).toBe("shut");
  });

  virtual("terminate can answer a deferred call, unless it has changed what is saved", async (system) => {
    const terminate = ({ state }) => (state.reply.resolve("closing"), state.value === 1 && (state.value = 2));
    const all = await system.start(boxes(slowStore(), { Definition: Box({ options: { terminate } }) }));
    all.get("b").cast("set", 1);
    const waiting = ["a", "b"].map((key) => codeOr(all.get(key).call("wait")));
    await all.stop();
    expect(await Promise.all(waiting)).toEqual(["closing", "exited"]);
  });
});

describe("a change is written, whatever made it", () => {
  const emitter = new EventEmitter();
  const makers = {
    "a timer's message": { setUp: (_, { self }) => self.sendAfter(5, 1) },
    "periodic work": { setUp: (state, { self }) => self.every(5, () => void (state.value = 1)) },
    "a listener": {
      setUp: (state, { self }) => {
        self.listen(emitter, "value", (value) => void (state.value = value));
        setTimeout(() => emitter.emit("value", 1), 5);
      },
    },
    "the idle callback": { options: { idleTimeout: 5, idle: (context) => set(context, 1) } },
  };
  for (const [maker, more] of Object.entries(makers)) {
    virtual(maker, async (system) => {
      const store = slowStore();
      await (await system.start(boxes(store, { Definition: Box(more) }))).get("a").call("get");
      await system.advance(100);
      expect([await store.value(), store.writes]).toEqual([1, 1]);
    });
  }

  virtual("a fork, by the time that the entity stops", async (system) => {
    const store = slowStore();
    const setUp = (state, { self }) => self.fork(async () => void (await pause(5), (state.value = 1)));
    await (await system.start(boxes(store, { Definition: Box({ setUp }), idleTimeout: 50 }))).get("a").call("get");
    await system.advance(100);
    expect(await store.value()).toBe(1);
  });
});

describe("writing", () => {
  virtual("nothing is written for a message that changes nothing, or that crashes", async (system) => {
    const store = slowStore();
    const box = (await system.start(boxes(store))).get("a");
    await box.call("get");
    await box.call("set", 0);
    await codeOr(box.call("run", (context) => (set(context, 1), explode())));
    expect([await box.call("get"), store.writes]).toEqual([0, 0]);
  });

  virtual("after a write that failed but happened, the next instance has it", async (system) => {
    const store = slowStore();
    const box = (await system.start(boxes(store))).get("a");
    store.fault = "after";
    expect(await Promise.all([codeOr(box.call("set", 1)), box.call("get")])).toEqual(["exited", 1]);
  });

  virtual("a write that hangs fails at the timeout", async (system) => {
    const store = slowStore();
    const box = (await system.start(boxes(store, { durable: { timeout: 200 } }))).get("a");
    store.fault = "hang";
    await expect(box.call("set", 1)).rejects.toThrow(/could not write boxes\/a.*200 ms/);
    await box.call("set", 2);
  });

  virtual("what cannot be stored crashes the entity, and says where it is", async (system) => {
    const box = (await system.start(boxes(slowStore()))).get("a");
    const failure = await box.call("set", { list: [new EventEmitter()] }).catch((error) => error.cause);
    expect(failure).toMatchObject({ code: "unserializable", message: expect.stringContaining(".list[0]") });
    await expect(box.call("set", "x".repeat(16_000_001))).rejects.toThrow(/16000000 at most/);
    expect(await box.call("get")).toBe(0);
  });

  for (const [kind, wrap] of Object.entries({
    objects: (next) => ({ next }),
    arrays: (next) => [next],
    maps: (next) => new Map([[1, next]]),
    sets: (next) => new Set([next]),
  })) {
    virtual(`a chain of ${kind} is written only if it can be read again`, async (system) => {
      const chain = (length) => Array.from({ length }).reduce(wrap, null);
      const box = (await system.start(boxes(slowStore()))).get("a");
      await box.call("set", chain(1000));
      await expect(box.call("set", chain(1001))).rejects.toThrow(/chain of more than 1000/);
      await expect(box.call("set", chain(3000))).rejects.toMatchObject({ cause: { code: "unserializable" } });
      expect(await box.call("run", ({ state }) => typeof state.value)).toBe("object");
    });
  }

  virtual("an instance of a subclass is refused, since it would come back as one of its base", async (system) => {
    const box = (await system.start(boxes(slowStore()))).get("a");
    for (const Base of [Map, Set, Array, Date, RegExp]) {
      class Special extends Base {}
      await expect(box.call("set", { list: [new Special()] })).rejects.toThrow(/Special would lose its class/);
    }
  });

  virtual("a write that gives no revision is a conflict", async (system) => {
    for (const outcome of [undefined, null, false, 0]) {
      const box = (await system.start(boxes({ ...memoryStore(), write: async () => outcome }))).get("a");
      await expect(box.call("set", 1)).rejects.toMatchObject({ cause: { code: "conflict" } });
    }
  });

  virtual("only a behavior can be durable", async (system) => {
    const Definition = () => actor(function* () {});
    const box = (await system.start(boxes(slowStore(), { Definition }))).get("a");
    await expect(box.request("hello")).rejects.toThrow(/must be a server or a machine/);
  });

  virtual("the stored text is of format 1", async (system) => {
    const store = slowStore();
    const text = '{"format":1,"version":3,"data":[{"tag":1,"bytes":2},"<b>\\ud800",["Bytes",3],[4,5],"Buffer","aGk="]}';
    const value = { tag: "<b>\ud800", bytes: Buffer.from("hi") };
    const all = await system.start(boxes(store, { durable: { version: 3 } }));
    await all.get("a").call("set", value);
    expect(await store.text()).toBe(text);
    await store.write("boxes", "b", text, 0);
    expect(await all.get("b").call("get")).toEqual(value);
  });
});

describe("versions", () => {
  const stored = (version, format = 1) => `{"format":${format},"version":${version},"data":[7]}`;

  virtual("earlier data is migrated at each load, and written only when it changes", async (system) => {
    const store = slowStore();
    await store.write("boxes", "a", stored(1), 0);
    const migrate = async (saved, version) => `${saved} of ${version}`;
    const box = (await system.start(boxes(store, { durable: { version: 3, migrate } }))).get("a");
    expect([await box.call("get"), await store.text()]).toEqual(["7 of 1", stored(1)]);
    await box.call("set", 7);
    expect(await store.text()).toBe(stored(3));
  });

  for (const [what, text, migrate, code, message] of [
    ["text that is not JSON", "{", undefined, "unreadable", /not JSON/],
    ["damaged data", '{"format":1,"version":2,"data":[["Nothing"]]}', undefined, "unreadable", /cannot be read/],
    ["no data", '{"format":1,"version":2}', undefined, "unreadable", /cannot be read/],
    ["a later format", stored(2, 2), undefined, "unreadable", /format is 2/],
    ["a later version", stored(3), String, "unreadable", /version 3, this code has 2/],
    ["no migration", stored(1), undefined, "migration-failed", /has no migrate/],
    ["a migration that throws", stored(1), explode, "migration-failed", /migrate failed with Error: boom/],
    ["a migration that hangs", stored(1), () => new Promise(() => {}), "migration-failed", /no answer came in 100 ms/],
    ["a migration that gives nothing", stored(1), () => {}, "migration-failed", /gave undefined/],
  ]) {
    virtual(`${what} fails that key each time, is never overwritten, and can be deleted`, async (system) => {
      const store = slowStore();
      await store.write("boxes", "a", text, 0);
      const all = await system.start(boxes(store, { durable: { version: 2, migrate, timeout: 100 } }));
      all.get("a").cast("set", 1);
      for (let attempt = 0; attempt < 10; attempt++) {
        const error = await all
          .get("a")
          .call("set", 1)
          .catch((error) => error);
        expect(error).toMatchObject({ code, actor: "boxes/a", message: expect.stringMatching(message) });
      }
      await all.get("b").call("set", 1);
      expect(await store.text()).toBe(text);
      await all.delete("a");
      expect(await all.get("a").call("get")).toBe(0);
    });
  }
});
