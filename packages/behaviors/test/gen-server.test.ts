import { ensure, sleep } from "effection";
import { isExit } from "troupe";
import { genServer } from "troupe/behaviors";
import { failure, idle, virtual } from "../../core/test/support.js";

const boom = new Error("boom");
const delay = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Runs whatever function it is called or cast with, and notes its `terminate`. */
const Runner = genServer({
  init: (notes = []) => notes,
  calls: { run: (context, code) => code(context) },
  casts: { run: (context, code) => code(context) },
  terminate: ({ state }, reason) => void state.push(["terminate", reason]),
});

virtual("plain, async and generator handlers run one at a time, in order", async (system) => {
  const server = await system.start(Runner());
  const replies = await Promise.all([
    server.call("run", async ({ state }) => (await delay(30), state.push("async"))),
    server.call("run", function* ({ state }) {
      yield* sleep(20);
      return state.push("generator");
    }),
    server.call("run", ({ state }) => [...state]),
  ]);
  expect([replies, system.now()]).toEqual([[1, 2, ["async", "generator"]], 50]);
});

virtual("a collection is a reply, and not something to run", async (system) => {
  const server = await system.start(Runner());
  for (const value of [[1], new Map([[1, 2]]), new Set([1]), new Uint8Array(1), "text", null]) {
    expect(await server.call("run", () => value)).toBe(value);
  }
});

virtual("a handler that throws crashes the server, and callers get the cause", async (system, { lines }) => {
  const notes = ["some state"];
  const server = await system.start(Runner(notes));
  const calls = [server.call("run", () => Promise.reject(boom)), server.call("run", () => "queued")];
  for (const call of calls) expect(await failure(call)).toMatchObject({ code: "exited", cause: boom });
  expect(notes.at(-1)).toEqual(["terminate", boom]);
  expect(lines.filter(({ level }) => level === 50)).toMatchObject([
    { lastMessage: { name: "run" }, state: ["some state"] },
  ]);
});

virtual(
  "the state is redacted in a crash report",
  async (system, { lines }) => {
    const server = await system.start(Runner(["secret"]));
    await failure(server.call("run", () => Promise.reject(boom)));
    expect(lines[0].state).toBe("hidden");
  },
  { redact: (value, kind) => (kind === "state" ? "hidden" : value) },
);

virtual("an error reply or an unknown name fails one call, and the server lives", async (system) => {
  const server = await system.start(Runner());
  expect(await failure(server.call("run", ({ fail }) => fail(boom)))).toBe(boom);
  expect((await failure(server.call("toString"))).message).toMatch(/no call "toString"; its calls are: run/);
  expect(await server.call("run", () => "alive")).toBe("alive");
});

virtual("a deferred reply is given later, or fails when the server dies", async (system) => {
  const server = await system.start(Runner());
  const replies = [];
  const [first, second] = [1, 2].map(() => server.call("run", ({ defer }) => replies[replies.push(defer()) - 1]));
  server.cast("run", () => replies[0].resolve("late"));
  expect(await first).toBe("late");
  server.kill();
  expect((await failure(second)).cause).toBe("killed");
  expect(replies[1].resolve("too late")).toBe(false);
});

virtual("a reply after the timeout reaches nobody, and the next call gets its own", async (system) => {
  const server = await system.start(Runner());
  const caller = system.spawn(function* (self) {
    try {
      yield* server.call("run", () => delay(6000).then(() => "first"));
    } catch (error) {
      return [error.code, system.now(), yield* server.call("run", () => "second"), self.mailboxSize];
    }
  });
  expect(await caller.join()).toEqual(["timeout", 5000, "second", 0]);
});

virtual("a call takes its own timeout and signal", async (system) => {
  const server = await system.start(Runner());
  const never = ({ defer }) => defer();
  await failure(server.with({ timeout: 20 }).call("run", never));
  expect(system.now()).toBe(20);
  const controller = new AbortController();
  const call = server.with({ signal: controller.signal }).call("run", never);
  controller.abort(boom);
  expect(await failure(call)).toBe(boom);
});

virtual("deaths during a call leave the reply alone, and each notice comes once", async (system) => {
  const server = await system.start(Runner());
  const [linked, watched] = [system.spawn(idle), system.spawn(idle)];
  function* caller(self) {
    self.link(linked);
    self.watch(watched);
    const reply = yield* server.call("run", async () => (await linked.stop(), await watched.stop(), "reply"));
    return [reply, (yield* self.receive()).from, (yield* self.receive()).from, self.mailboxSize];
  }
  expect(await system.spawn(caller, { trapExit: true }).join()).toEqual(["reply", linked, watched, 0]);
});

virtual("a watch that init makes ends in the info handler", async (system) => {
  const probe = system.probe();
  const target = system.spawn(idle);
  const Watcher = genServer({
    async init(_, { self }) {
      self.watch(target);
      await target.stop();
    },
    info: (_, message) => probe.ref.send(message),
  });
  await system.start(Watcher());
  expect((await probe.expectMessage(isExit)).from).toBe(target);
});

virtual("a call looks at none of its caller's backlog", async (system) => {
  const server = await system.start(Runner());
  const { proxy: untouchable, revoke } = Proxy.revocable({}, {});
  revoke();
  const caller = system.spawn(function* (self) {
    for (let i = 0; i < 10_000; i++) self.ref.send(untouchable);
    return [yield* server.call("run", () => self.mailboxSize), self.mailboxSize, self.lastMessage];
  });
  expect(await caller.join()).toEqual([10_000, 10_000, undefined]);
});

virtual("a call to oneself, or around a cycle, fails at once and names it", async (system) => {
  const [a, b] = [await system.start(Runner().with({ name: "a" })), await system.start(Runner().with({ name: "b" }))];
  const through = (to, code) =>
    function* () {
      try {
        return yield* to.call("run", code);
      } catch (error) {
        return `${error.code}: ${error.message}`;
      }
    };
  expect(await a.call("run", through(a, Object))).toMatch(/^cycle: .*a → a/);
  expect(await a.call("run", through(b, through(a, Object)))).toMatch(/^cycle: .*b → a → b/);
  expect(system.now()).toBe(0);
});

virtual("the idle timeout counts from the last message, and can be changed", async (system) => {
  const Idler = genServer({
    init: () => [],
    calls: { times: ({ state }) => state },
    idleTimeout: 100,
    idle: ({ state, setIdleTimeout }) => setIdleTimeout(state.push(system.now()) === 1 ? 10 : Infinity),
  });
  const server = await system.start(Idler());
  await system.advance(60);
  await server.call("times");
  await system.advance(1000);
  expect(await server.call("times")).toEqual([160, 170]);
});

virtual("a handler that stops its server still replies, and later mail is not handled", async (system) => {
  const notes = [];
  const server = await system.start(Runner(notes));
  const [reply, later] = [server.call("run", ({ stop }) => (stop(), "bye")), server.call("run", () => "later")];
  expect([await reply, (await failure(later)).code, notes]).toEqual(["bye", "exited", [["terminate", "normal"]]]);
});

virtual("a stop lets earlier mail be handled, even in a full mailbox", async (system) => {
  const notes = [];
  const server = await system.start(Runner(notes).with({ mailbox: { size: 1 } }));
  server.cast("run", ({ state }) => state.push("handled"));
  await server.stop({ reason: "shutdown" });
  expect(notes).toEqual(["handled", ["terminate", "shutdown"]]);
});

virtual(
  "a kill aborts an async handler's signal, ignores its result and skips terminate",
  async (system, { lines }) => {
    const notes = [];
    const server = await system.start(Runner(notes));
    const call = server.call("run", async ({ signal }) => {
      await delay(100);
      notes.push(signal.aborted);
      throw boom;
    });
    await system.advance(10);
    server.kill();
    expect((await failure(call)).cause).toBe("killed");
    await system.advance(1000);
    expect([notes, lines]).toEqual([[true], []]);
  },
);

virtual("a start fails with the error of init, and leaves nothing", async (system) => {
  const notes = [];
  const Broken = genServer({
    *init() {
      yield* ensure(() => void notes.push("released"));
      throw boom;
    },
    terminate: () => notes.push("terminate"),
  });
  expect([await failure(system.start(Broken())), notes]).toEqual([boom, ["released"]]);
});

virtual("a starter whose init hangs gets a timeout and lives, and the child is gone", async (system) => {
  let child;
  const Hanging = genServer({ init: (_, { self }) => ((child = self.ref), new Promise(() => {})) });
  const starter = system.spawn(function* () {
    try {
      yield* system.start(Hanging());
    } catch (error) {
      return [error.code, system.now(), child.alive];
    }
  });
  expect(await starter.join()).toEqual(["timeout", 5000, false]);
});

test("a bad definition is refused", () => {
  expect(() => genServer({ call: {} })).toThrow(/unknown key "call"/);
  expect(() => genServer({ calls: { add: 1 } })).toThrow("calls.add must be a function");
  expect(() => genServer({ idleTimeout: 5 })).toThrow(/idle, where there is an idleTimeout, must be a function/);
});
