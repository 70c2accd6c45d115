import { AsyncLocalStorage } from "node:async_hooks";
import { call, createSignal, each, race, resource, sleep, spawn, suspend } from "effection";
import { createSystem, unowned } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { captureLog, failure, silent, virtual } from "../../core/test/support.js";
import { boom, codeOr, explode, pause } from "./virtual.js";

const contained = (title, body) => virtual(title, body, { contain: true });

/** Runs the function that it is given as its handler. */
const Runner = genServer({ calls: { ping: () => "pong", run: (context, code) => code(context) } });
const named = (system, ...names) => Promise.all(names.map((name) => system.start(Runner().with({ name }))));
const senderOf = ({ self }) => self.sender?.name;

describe("with contain", () => {
  contained("a stray error runs terminate, and no try in the handler catches it", async (system) => {
    const seen = [];
    const inbox = system.inbox();
    const Server = genServer({
      calls: {
        *work({ self }) {
          void Promise.reject(boom);
          try {
            yield* self.receive();
          } catch {
            seen.push("caught");
          }
        },
      },
      *terminate({ self }, reason) {
        yield* self.sleep(5);
        inbox.ref.send(reason);
      },
    });
    const server = await system.start(Server());
    const error = await failure(server.with({ timeout: Infinity }).call("work"));
    expect([error.code, error.cause, seen, inbox.tryReceive()]).toEqual(["exited", boom, [], boom]);
  });

  contained(
    "a dead actor's sends and calls are dead letters, and its throw is logged",
    async (system, { deadLetters, lines }) => {
      const [a, b] = await named(system, "a", "b");
      const outcomes = [];
      const running = codeOr(
        a.call("run", async () => {
          await pause(10);
          outcomes.push(b.send("late"), await codeOr(b.call("ping")));
          throw boom;
        }),
      );
      await pause(1);
      a.kill();
      await running;
      await pause(20);
      expect(outcomes).toEqual([false, "exited"]);
      expect(deadLetters.map(([, cause]) => cause)).toEqual(["sender-dead", "sender-dead"]);
      expect(lines.at(-1).msg).toBe("a threw after it had exited: Error: boom");
    },
  );

  contained("a release and an exit hook can still send", async (system) => {
    const [a] = await named(system, "a");
    const inbox = system.inbox();
    await a.call("run", ({ self }) => {
      self.own(1, async () => (await pause(5), inbox.ref.send("release")));
      self.onExit(async () => (await pause(5), inbox.ref.send("hook")));
    });
    a.kill();
    expect([await inbox.receive(), await inbox.receive()]).toEqual(["release", "hook"]);
  });

  contained("the sender is known after an await, but not within unowned", async (system) => {
    const [a, b] = await named(system, "a", "b");
    const ask = async () => (await pause(1), b.call("run", senderOf));
    expect(await a.call("run", async () => [await ask(), await unowned(ask), await ask()])).toEqual([
      "a",
      undefined,
      "a",
    ]);
  });

  test("the context of each message and the owner both reach async code", async () => {
    const storage = new AsyncLocalStorage();
    const system = createSystem({ contain: true, context: { storage }, logger: silent });
    const [a, b] = await named(system, "a", "b");
    const report = async (context) => (await pause(1), [senderOf(context), storage.getStore()]);
    const ask = () => a.call("run", async () => (await pause(1), b.call("run", report)));
    expect(await Promise.all([storage.run("one", ask), storage.run("two", ask), ask()])).toEqual([
      ["a", "one"],
      ["a", "two"],
      ["a", undefined],
    ]);
    await system.shutdown();
  });

  test("a handler that has returned gives its reply, though its floating promise has failed", async () => {
    const system = createSystem({ contain: true, logger: silent });
    const [a] = await named(system, "a");
    const slow = async () => {
      void Promise.reject(boom);
      // This uses up the time slice, so Node reports the rejection before the server's next turn.
      for (const end = performance.now() + 5; performance.now() < end;);
      return "reply";
    };
    await new Promise(setImmediate);
    expect(await Promise.all([a.call("run", slow), failure(a.join())])).toEqual(["reply", boom]);
    await system.shutdown();
  });

  test("a listener of the signal that throws is its actor's, and the successor is not touched", async () => {
    const { logger, lines } = captureLog();
    const system = createSystem({ contain: true, logger });
    const app = await system.start(supervisor({ name: "app", children: { a: Runner() } }));
    await app.children.a.call("run", ({ signal }) => signal.addEventListener("abort", () => setImmediate(explode)));
    app.children.a.kill();
    await app.children.a.call("ping");
    await new Promise(setImmediate);
    expect(lines.map(({ msg }) => msg)).toContain("app/a threw after it had exited: Error: boom");
    expect((await app.listChildren())[0].restarts).toBe(1);
    await system.shutdown();
  });
});

describe("a cycle of awaited calls", () => {
  const nested = async (call) => await call;
  for (const [how, wait] of Object.entries({
    await: async (call) => await call(),
    return: async (call) => call(),
    "an await after another": async (call) => (await pause(5), await call()),
    "a helper": async (call) => await nested(nested(call())),
    "then and all": async (call) => (await Promise.all([call().then((value) => value), pause(1)]))[0],
    "a promise that is awaited later": async (call) => {
      const later = nested(call());
      await pause(20);
      return await later;
    },
    *"a generator"(call) {
      return yield* call();
    },
  })) {
    contained(`fails with cycle through ${how}`, async (system) => {
      const [a, b, c] = await named(system, "a", "b", "c");
      const last = async () => await failure(a.call("ping"));
      const error = await a.call("run", () => wait(() => b.call("run", async () => await c.call("run", last))));
      expect([error.code, error.message]).toEqual(["cycle", expect.stringContaining("c → a → b → c")]);
    });
  }

  contained("is found when a generator closes it, and when it is a call to oneself", async (system) => {
    const [a, b] = await named(system, "a", "b");
    function* back() {
      try {
        yield* a.call("ping");
      } catch (error) {
        return error.code;
      }
    }
    expect(await a.call("run", async () => await b.call("run", back))).toBe("cycle");
    expect(await a.call("run", async () => await codeOr(a.call("ping")))).toBe("cycle");
    expect(await a.call("run", back)).toBe("cycle");
  });

  contained("is not seen through Promise.any, which another promise may settle", async (system) => {
    const [a] = await named(system, "a");
    let outcome;
    const ping = async () => (outcome = await codeOr(a.call("ping")));
    await a.call("run", async () => await Promise.any([ping(), pause(50)]));
    await pause(10);
    expect(outcome).toBe("pong");
  });

  for (const [when, delay] of Object.entries({ "during terminate": 15, "during the releases": 40 })) {
    contained(`does not hold up a death when a fork calls its own address ${when}`, async (system) => {
      let outcome;
      const Server = genServer({
        calls: { run: (context, code) => code(context) },
        terminate: () => pause(20),
      });
      const { a } = (await system.start(supervisor({ children: { a: Server() } }))).children;
      const late = async () => (await pause(delay), (outcome = await codeOr(a.call("run", explode))));
      await a.call("run", ({ self }) => self.fork(late));
      const began = Date.now();
      await codeOr(a.call("run", explode));
      expect([await a.call("run", () => "next"), outcome]).toEqual(["next", "exited"]);
      expect(Date.now() - began).toBeLessThan(100);
    });
  }

  for (const [how, begin] of Object.entries({
    "is dropped": (call) => call(),
    "has only a then": (call) => void call().then(() => {}),
    "is awaited by a floating function": (call) => void nested(call()),
    "is awaited in a timer": (call) => void setTimeout(async () => await call()),
    "is awaited by a fork": (call, self) => self.fork(async () => await call()),
  })) {
    contained(`is not seen where a call ${how}`, async (system) => {
      const [a, b] = await named(system, "a", "b");
      const outcomes = [];
      const back = async () => outcomes.push(await codeOr(a.call("ping")));
      await a.call("run", async ({ self }) => {
        begin(() => b.call("run", back), self);
        begin(() => a.call("run", () => outcomes.push("self")), self);
        await pause(50);
      });
      await pause(10);
      expect(outcomes.sort()).toEqual(["pong", "self"]);
    });
  }
});

describe("an Effection task", () => {
  virtual("acts as its own actor, whoever woke it, and may call that actor", async (system) => {
    const [a, b] = await named(system, "a", "b");
    const changed = createSignal();
    const outcomes = [];
    await a.call("run", function* () {
      yield* spawn(function* () {
        for (const name of yield* each(changed)) {
          outcomes.push(yield* b.call("run", senderOf), yield* a.call(name));
          yield* each.next();
        }
      });
    });
    await pause(1);
    await b.call("run", () => changed.send("ping"));
    await pause(1);
    expect(outcomes).toEqual(["a", "pong"]);
  });

  function* failSoon() {
    yield* sleep(5);
    throw boom;
  }
  for (const [kind, begin] of Object.entries({
    spawned: () => spawn(failSoon),
    "of a resource": () =>
      resource(function* (provide) {
        yield* spawn(failSoon);
        yield* provide();
      }),
  })) {
    virtual(`${kind} crashes its actor while a handler is in a try`, async (system) => {
      const [a] = await named(system, "a");
      await a.call("run", function* () {
        yield* begin();
      });
      const handling = a.call("run", function* () {
        try {
          yield* race([suspend()]);
        } catch {
          return "caught";
        }
      });
      expect((await failure(handling)).cause).toBe(boom);
    });
  }

  virtual("in a race can receive through call, and takes nothing when it loses", async (system) => {
    const ref = system.spawn(function* (self) {
      yield* race([call(() => self.receive()), sleep(5)]);
      yield* sleep(10);
      return yield* call(() => self.receive());
    });
    await pause(10);
    ref.send("kept");
    expect(await ref.join()).toBe("kept");
  });

  contained("owns its callbacks", async (system) => {
    const ref = system.spawn(function* () {
      yield* spawn(function* () {
        yield* sleep(1);
        void Promise.reject(boom);
      });
      yield* suspend();
    });
    expect(await failure(ref.join())).toBe(boom);
  });
});
