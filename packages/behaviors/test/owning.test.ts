import { EventEmitter, once } from "node:events";
import { ensure, sleep, spawn, suspend, until } from "effection";
import { createSystem } from "troupe";
import { genFsm, genServer, supervisor } from "troupe/behaviors";
import { WebSocket } from "ws";
import { createServer, Socket } from "node:net";
import { failure, silent, virtual } from "../../core/test/support.js";
import { boom, codeOr, explode, pause } from "./virtual.js";

const never = () => new Promise(() => {});

/** A server whose `init` is the function that it is given. */
const Server = genServer({
  init: (setUp, context) => setUp(context.self, context),
  calls: { ping: () => "pong", run: (context, code) => code(context) },
});

describe("own", () => {
  for (const [how, end] of Object.entries({
    "is stopped": (ref) => ref.stop(),
    "is killed": (ref) => ref.kill(),
    crashes: (ref) => codeOr(ref.call("run", explode)),
    "exits by itself": (ref) => codeOr(ref.call("run", ({ self }) => void self.exit(boom))),
    "is stopped in a handler that hangs": (ref) => (void codeOr(ref.call("run", never)), ref.stop()),
  })) {
    virtual(`releases in reverse order, before the successor starts, when the actor ${how}`, async (system) => {
      const seen = [];
      const slowly = async (name) => (await pause(60), seen.push(name));
      const setUp = (self) => {
        seen.push("init");
        self.own("first", slowly);
        self.own("hangs", never);
        self.own("throws", explode);
        self.own("rejects", async () => explode());
        self.fork(async (signal) => (await once(signal, "abort"), slowly("fork")));
        self.own({ [Symbol.asyncDispose]: () => slowly("async") });
        self.own({ [Symbol.dispose]: () => seen.push("last") });
      };
      const app = await system.start(supervisor({ children: { a: Server(setUp).with({ stopTimeout: 200 }) } }));
      await end(app.children.a);
      await app.children.a.call("ping");
      // The fork was told at once, and ended on its own meanwhile.
      expect(seen.filter((name) => name !== "fork")).toEqual(["init", "last", "async", "first", "init"]);
      expect(seen.indexOf("fork")).toBeGreaterThan(0);
      expect(seen.indexOf("fork")).toBeLessThan(seen.indexOf("first"));
    });
  }

  virtual("releases after a failed init, and at once for an actor that is dead", async (system) => {
    const seen = [];
    const close = (name) => seen.push(name);
    let dead;
    const setUp = async (self) => {
      (dead = self).own("early", close);
      throw boom;
    };
    expect([await failure(system.start(Server(setUp))), ...seen]).toEqual([boom, "early"]);
    expect([dead.own("late", close), seen]).toEqual(["late", ["early", "late"]]);
  });

  virtual("releases what a hung finally or ensure would have kept", async (system) => {
    const seen = [];
    function* body(self) {
      self.own("owned", (name) => seen.push(name));
      yield* ensure(() => void seen.push("ensured"));
      yield* ensure(suspend);
      yield* spawn(function* () {
        while (true) yield* sleep(10);
      });
      yield* ensure(suspend);
      yield* suspend();
    }
    const ref = system.spawn(body, { stopTimeout: 100 });
    await pause(1);
    await ref.stop();
    expect(seen).toContain("owned");
    await pause(200);
    expect(seen.sort()).toEqual(["ensured", "owned"]);
  });

  virtual("refuses what it could not close", async (system) => {
    const refusal = async (...args) => (await failure(system.start(Server((self) => void self.own(...args))))).message;
    expect(await refusal({})).toContain("given with a function that closes it");
    expect(await refusal(never(), () => {})).toContain("await its promise first");
    expect(await refusal({}, function* () {})).toContain("not a generator");
  });

  test("a WebSocket that is closed while it connects has a listener for the error that follows", async () => {
    const mute = createServer((socket) => socket.on("error", () => {}).resume()).listen(0, "127.0.0.1");
    await once(mute, "listening");
    const system = createSystem({ logger: silent });
    const ws = new WebSocket(`ws://127.0.0.1:${mute.address().port}`);
    const closed = new Promise((resolve) => ws.on("close", resolve));
    await system.start(
      Server(
        (self) =>
          void self.listen(
            self.own(ws, () => ws.terminate()),
            "error",
            explode,
          ),
      ),
    );
    await system.shutdown();
    await closed;
    await new Promise(setImmediate);
    expect(ws.listenerCount("error")).toBe(0);
    mute.close();
  });
});

describe("an error that comes after the listener's actor has died", () => {
  const listenTo = (emitter) => Server((self) => void self.listen(emitter, "error", explode));

  virtual("is logged, by one listener that lasts until the connection closes", async (system, { lines }) => {
    const socket = new Socket();
    for (let i = 0; i < 3; i++) await (await system.start(listenTo(socket))).stop();
    await pause(1000);
    await new Promise(setImmediate);
    expect(socket.listenerCount("error")).toBe(1);
    socket.emit("error", boom);
    expect(lines.map(({ msg }) => msg)).toEqual(["server threw after it had exited: Error: boom"]);
    socket.emit("close");
    expect([socket.listenerCount("error"), socket.listenerCount("close")]).toEqual([0, 0]);
  });

  virtual("goes only to the next actor that listens", async (system) => {
    const socket = new Socket();
    await (await system.start(listenTo(socket))).stop();
    const next = await system.start(listenTo(socket));
    expect(socket.listenerCount("error")).toBe(1);
    socket.emit("error", boom);
    expect(await failure(next.join())).toBe(boom);
  });

  virtual("has no listener on an emitter that is no connection", async (system) => {
    const bus = new EventEmitter();
    await (await system.start(listenTo(bus))).stop();
    expect(bus.eventNames()).toEqual([]);
  });
});

describe("fork", () => {
  virtual("runs beside handlers, and its failure is a crash", async (system) => {
    const server = await system.start(Server((self) => self.fork(() => pause(10).then(explode))));
    expect([await server.call("ping"), await failure(server.join())]).toEqual(["pong", boom]);
  });

  virtual("that sleeps or calls its own actor does not delay the death", async (system, { lines }) => {
    const setUp = (self) => {
      self.fork(async () => {
        while (true) await self.sleep(1000);
      });
      self.fork(async () => (await pause(10), self.ref.call("run", explode)));
    };
    const began = Date.now();
    const app = await system.start(
      supervisor({ name: "app", children: { a: Server(setUp).with({ restart: "temporary" }) } }),
    );
    expect(await failure(app.children.a.join())).toBe(boom);
    expect([Date.now() - began, lines.map(({ msg }) => msg)]).toEqual([10, ["app/a crashed: Error: boom"]]);
  });
});

/** Each starts an actor that calls `setUp`, and whose handler for a plain message calls `handle`. */
const KINDS = {
  server: (system, setUp, handle, options) =>
    system.start(genServer({ init: (_, { self }) => void setUp(self), info: () => handle() })().with(options)),
  machine: (system, setUp, handle, options) =>
    system.start(
      genFsm({
        init: (_, { self }) => (setUp(self), { state: "on" }),
        states: { on: { info: () => handle() } },
      })().with(options),
    ),
  async "plain actor"(system, setUp, handle, options) {
    const ref = system.spawn(function* (self) {
      setUp(self);
      while (true) {
        yield* self.receive();
        yield* until(handle());
      }
    }, options);
    await pause(1);
    return ref;
  },
};

describe.each(Object.keys(KINDS))("in a %s", (kind) => {
  const start = (system, setUp, handle = async () => {}, options = {}) => KINDS[kind](system, setUp, handle, options);

  virtual("listeners take turns with handlers, and end with the actor", async (system) => {
    const [emitter, target, seen] = [new EventEmitter(), new EventTarget(), []];
    const turn = async (name) => (seen.push(`${name} begins`), await pause(10), seen.push(`${name} ends`));
    const setUp = (self) => {
      self.listen(emitter, "data", turn);
      self.listen(target, "ping", (event) => turn(event.type));
    };
    const ref = await start(system, setUp, () => turn("handler"));
    ref.send("message");
    emitter.emit("data", "data");
    ref.send("message");
    target.dispatchEvent(new Event("ping"));
    await pause(100);
    expect(seen).toEqual(["handler", "data", "handler", "ping"].flatMap((name) => [`${name} begins`, `${name} ends`]));
    await ref.stop();
    expect(emitter.listenerCount("data")).toBe(0);
  });

  virtual("a listener that rejects is a crash, and one that was removed does not run", async (system) => {
    const emitter = new EventEmitter();
    let remove;
    const ref = await start(system, (self) => {
      remove = self.listen(emitter, "first", () => self.exit("ran"));
      self.listen(emitter, "second", async () => explode());
    });
    emitter.emit("first");
    emitter.emit("second");
    remove();
    expect(await failure(ref.join())).toBe(boom);
  });

  virtual("a full mailbox refuses events, but not the one that ends a stream", async (system, { deadLetters }) => {
    const [emitter, seen] = [new EventEmitter(), []];
    const setUp = (self) => ["data", "close"].map((event) => self.listen(emitter, event, (value) => seen.push(value)));
    await start(system, setUp, undefined, { mailbox: { size: 2 } });
    for (const value of [1, 2, 3, 4]) emitter.emit("data", value);
    emitter.emit("close", "closed");
    await pause(1);
    expect([seen, deadLetters.map(([, cause]) => cause)]).toEqual([
      [1, 2, "closed"],
      ["full", "full"],
    ]);
  });

  virtual("every counts from the end of each run, until it is cancelled", async (system) => {
    const [began, times] = [Date.now(), []];
    await start(system, (self) => {
      const timer = self.every(10, async () => {
        if (times.push(Date.now() - began) === 3) timer.cancel();
        await pause(50);
      });
    });
    await pause(1000);
    expect(times).toEqual([10, 70, 130]);
  });
});

virtual("a plain actor that never receives still runs its periodic work", async (system) => {
  let runs = 0;
  const ref = system.spawn(function* (self) {
    self.every(10, () => runs++);
    yield* self.sleep(35);
  });
  await ref.join();
  expect(runs).toBe(3);
});

virtual("periodic work does not put off the idle timeout, however busy it is", async (system) => {
  for (const duration of [0, 25]) {
    const Idler = genServer({
      init: (_, { self }) => void [1, 2, 3].map(() => self.every(10, () => pause(duration))),
      idleTimeout: 100,
      idle: ({ stop }) => stop(),
    });
    const began = Date.now();
    await (await system.start(Idler())).join({ timeout: 1000 });
    expect(Date.now() - began).toBeGreaterThanOrEqual(100);
    expect(Date.now() - began).toBeLessThanOrEqual(100 + 4 * duration);
  }
});

virtual("queued events are not kept for the next instance", async (system) => {
  const [emitter, seen] = [new EventEmitter(), []];
  const spec = Server((self) => void self.listen(emitter, "data", (value) => seen.push(value)));
  const { a } = (await system.start(supervisor({ children: { a: spec.with({ mailbox: { keep: true } }) } }))).children;
  emitter.emit("data", "old");
  a.kill();
  await a.call("ping");
  emitter.emit("data", "new");
  await a.call("ping");
  expect(seen).toEqual(["new"]);
});

describe("callSignal", () => {
  const wait = async ({ callSignal }) => (await once(callSignal, "abort"), callSignal.throwIfAborted());

  virtual("is aborted when the caller times out, aborts or dies, and giving up is no crash", async (system) => {
    const server = await system.start(Server(() => {}));
    expect(await codeOr(server.with({ timeout: 10 }).call("run", wait))).toBe("timeout");
    expect(await server.call("ping")).toBe("pong");
    const controller = new AbortController();
    setTimeout(() => controller.abort("enough"), 10);
    expect(await codeOr(server.with({ signal: controller.signal }).call("run", wait))).toBe("enough");
    const caller = system.spawn(function* () {
      yield* server.with({ timeout: Infinity }).call("run", wait);
    });
    await pause(10);
    caller.kill();
    expect(await server.call("ping")).toBe("pong");
  });

  virtual("is not aborted by a reply", async (system) => {
    const server = await system.start(Server(() => {}));
    expect((await server.call("run", ({ callSignal }) => callSignal)).aborted).toBe(false);
  });
});
