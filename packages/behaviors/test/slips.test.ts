import { call, createContext } from "effection";
import { jest } from "@jest/globals";
import { createSystem } from "troupe";
import { actor, dynamicSupervisor, genFsm, genServer, receiveMatch, supervisor, task } from "troupe/behaviors";
import { failure, idle, silent, virtual } from "../../core/test/support.js";
import { boom, codeOr, pause } from "./virtual.js";

const Runner = genServer({
  calls: { run: (context, code) => code(context) },
  casts: { run: (context, code) => code(context) },
});

describe("a reply that is not returned", () => {
  virtual("from fail still fails the call, and the server lives", async (system) => {
    const server = await system.start(Runner());
    expect(await failure(server.call("run", ({ fail }) => (fail(boom), "paid")))).toBe(boom);
    expect(await failure(server.call("run", async ({ fail }) => (await pause(1), fail(boom), "paid")))).toBe(boom);
    expect(await server.call("run", () => "next")).toBe("next");
  });

  virtual("from defer is still the answer", async (system) => {
    const server = await system.start(Runner());
    const later = ({ defer }) => {
      const reply = defer();
      setTimeout(() => reply.resolve(42), 10);
    };
    expect(await server.call("run", later)).toBe(42);
  });

  virtual("from an earlier handler's fail is logged, and does not fail the present call", async (system, { lines }) => {
    const server = await system.start(Runner());
    await server.call("run", ({ fail }) => void setTimeout(() => fail(boom), 5));
    expect(await server.call("run", () => pause(10).then(() => "own"))).toBe("own");
    expect(lines.map(({ msg }) => msg)).toEqual(["server failed a call to run that it had answered: Error: boom"]);
  });
});

virtual("a failure that nobody waits for is logged, and one that somebody does is not", async (system, { lines }) => {
  const server = await system.start(Runner());
  const refuse = ({ fail }) => fail(boom);
  await codeOr(server.call("run", refuse));
  void server.call("run", refuse);
  server.cast("run", refuse);
  while (lines.length < 2) await pause(1);
  expect(lines.map(({ msg }) => msg).sort()).toEqual([
    "a call to run of server failed, and nobody waited for it: Error: boom",
    "server failed a message that has no caller: Error: boom",
  ]);
});

virtual("an async generator is refused as a listener and as periodic work", async (system) => {
  const server = await system.start(Runner());
  await server.call("run", ({ self }) => {
    expect(() => self.listen(new EventTarget(), "x", async function* () {})).toThrow("remove the `*`");
    expect(() => self.every(10, async function* () {})).toThrow("remove the `*`");
  });
});

describe("receiveMatch", () => {
  const clauses = (self) => receiveMatch(self).otherwise((message) => message);

  for (const [what, build] of Object.entries({ clauses, after: (self) => clauses(self).after(1, () => {}) })) {
    virtual(`says what to write for an await of ${what}`, async (system) => {
      const server = await system.start(Runner());
      const error = await failure(server.call("run", async ({ self }) => void (await build(self))));
      expect(error.cause.message).toContain("yield* receiveMatch");
    });
  }

  virtual("may be returned by a handler, or given to Effection's call", async (system) => {
    const server = await system.start(Runner());
    for (const run of [({ self }) => clauses(self), ({ self }) => call(() => clauses(self))]) {
      const reply = server.call("run", run);
      await pause(10);
      server.send("mail");
      expect(await reply).toBe("mail");
    }
  });
});

virtual("an awaited receive and an async matcher say what to write", async (system) => {
  const server = await system.start(Runner());
  const awaited = await server.call("run", async ({ self }) => await failure(self.receive()));
  expect(awaited.message).toContain("yield* self.receive()");
  const inbox = system.inbox();
  inbox.ref.send("wrong");
  expect(() => inbox.receive(async () => false)).toThrow("a plain function, not async");
  expect((await failure(inbox.receive(() => Promise.resolve(false)))).message).toContain("not with a promise");
  expect(inbox.mailboxSize).toBe(1);
});

virtual("an async generator is refused as a handler, unless a caller gets it as the reply", async (system) => {
  async function* rows() {
    yield 1;
  }
  for (const options of [{ casts: { rows } }, { info: rows }, { init: rows }, { terminate: rows }]) {
    expect(() => genServer(options)).toThrow("remove either `async` or `*`");
  }
  const server = await system.start(genServer({ calls: { rows } })());
  expect((await (await server.call("rows")).next()).value).toBe(1);
});

virtual("options after the last argument are refused, but map's arguments are not", async (system) => {
  const options = { name: "x" };
  const [dynamic, fixed] = [await system.start(dynamicSupervisor()), await system.start(supervisor({ children: {} }))];
  for (const slip of [
    () => Runner(undefined, options),
    () => actor(idle, options),
    () => task(async () => {}, options),
    () => system.start(Runner(), options),
    () => dynamic.addChild(Runner(), options),
    () => fixed.addChild("a", Runner(), options),
  ]) {
    await expect(async () => slip()).rejects.toThrow(".with({ name })");
  }
  expect(() => Runner.with(options)).toThrow("Call a definition");
  expect(await Promise.all([1, 2].map(Runner).map(dynamic.addChild, dynamic))).toHaveLength(2);
});

virtual("self.exit ends the handler, and runs terminate", async (system) => {
  const reasons = [];
  const Server = genServer({
    calls: { quit: ({ self }) => (self.exit(boom), "no reply") },
    terminate: async (_, reason) => (await pause(5), reasons.push(reason)),
  });
  expect([await codeOr((await system.start(Server())).call("quit")), reasons]).toEqual(["exited", [boom]]);
});

virtual("refAs gives a server its own ref, and refuses another definition", async (system) => {
  const server = await system.start(Runner());
  expect(await server.call("run", ({ refAs }) => refAs(Runner))).toBe(server);
  const error = await failure(server.call("run", ({ refAs }) => refAs(genServer({}))));
  expect(error.cause.message).toContain("the definition that server runs");
});

virtual("a machine's action is refused during a later event than its own", async (system) => {
  let close;
  const Machine = genFsm({
    init: () => ({ state: "open" }),
    states: {
      open: { enter: ({ goto }) => void (close = () => goto("closed")), casts: { write: () => pause(10) } },
      closed: {},
    },
  });
  (await system.start(Machine())).cast("write");
  await pause(1);
  expect(close).toThrow("handling another event");
});

describe("a second copy", () => {
  test("of Troupe is named when its spec or ref is given", async () => {
    const system = createSystem({ logger: silent });
    jest.resetModules();
    const [core, behaviors] = [await import("troupe"), await import("troupe/behaviors")];
    const other = core.createSystem({ logger: silent });
    const { ref } = other.inbox();
    expect((await failure(system.start(behaviors.genServer({})()))).message).toContain("a second copy of Troupe");
    expect(() => system.link(ref, ref)).toThrow("a second copy of Troupe");
    expect((await failure(system.start(Runner))).message).not.toContain("second copy");
  });

  // These stand for what the operations of Effection 3 yield, and what those of 4.0 throw.
  virtual("of Effection is named when its operation cannot run", async (system) => {
    const third = system.spawn(function* () {
      yield function Action() {};
    });
    const fourth = system.spawn(function* () {
      yield* createContext("@effection/delimiter").expect();
    });
    for (const ref of [third, fourth])
      expect((await failure(ref.join())).message).toContain("a second copy of Effection");
  });
});
