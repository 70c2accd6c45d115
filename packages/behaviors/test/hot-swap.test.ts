import { createSystem } from "troupe";
import { genActor, genBehavior, genFsm, genServer, pool, recur, supervisor, upgrade } from "troupe/behaviors";
import { readState, readStatus, resume, suspend } from "troupe/behaviors";
import { failure, silent } from "../../core/test/support.js";
import { boom, codeOr, explode, pause, virtual } from "./virtual.js";

const version = (label) =>
  genServer({
    init: (count = 0) => ({ count }),
    calls: {
      add: ({ state }) => `${label} ${++state.count}`,
      do: (context, action) => action(context),
    },
    info: ({ state }) => (state.count += 100),
  });
const [V1, V2, V3] = ["v1", "v2", "v3"].map(version);
const supervised = async (system, children) =>
  (await system.start(supervisor({ restartLimit: { max: 100 }, children }))).children;

test("a server is upgraded under 100,000 calls, and none is lost or answered twice", async () => {
  const system = createSystem({ logger: silent });
  const handled = new Uint8Array(100_000);
  const Old = genServer({ init: () => ({ n: 0 }), calls: { next: ({ state }, id) => (handled[id]++, -++state.n) } });
  const New = genServer({ calls: { next: ({ state }, id) => (handled[id]++, ++state.total) } });
  const server = await system.start(Old());
  const replies = [];
  let upgraded;
  const callers = Array.from({ length: 100 }, (_, caller) =>
    system.spawn(function* () {
      for (let id = caller * 1000; id < (caller + 1) * 1000; id++) {
        replies.push(yield* server.with({ timeout: Infinity }).call("next", id));
        if (replies.length !== 50_000) continue;
        const migrate = async ({ n }) => (await pause(1), { total: n });
        upgraded = upgrade(system, { from: Old, to: New, migrate, timeout: Infinity });
      }
    }),
  );
  await Promise.all(callers.map((caller) => caller.join()));
  expect(await upgraded).toBe(1);
  expect(handled.every((times) => times === 1)).toBe(true);
  const byOld = replies.filter((reply) => reply < 0).length;
  expect(byOld).toBeGreaterThanOrEqual(50_000);
  expect(byOld).toBeLessThanOrEqual(50_100);
  replies.sort((a, b) => Math.abs(a) - Math.abs(b));
  expect(replies.length).toBe(100_000);
  expect(replies.every((reply, index) => reply === (index < byOld ? -1 : 1) * (index + 1))).toBe(true);
  await system.shutdown();
});

virtual("the ref, mailbox, links, timers and deferred replies stay", async (system) => {
  const server = await system.start(V1());
  const peer = system.probe({ trapExit: true });
  let reply;
  await server.call("do", ({ self }) => (self.link(peer.ref), void self.sendAfter(50, "tick")));
  const deferred = server.call("do", ({ defer }) => (reply = defer()));
  const before = server.call("add");
  const upgraded = upgrade(system, { from: V1, to: V2, migrate: ({ count }) => ({ count: count * 10 }) });
  expect([await server.call("add"), await before, await upgraded]).toEqual(["v2 11", "v1 1", 1]);
  reply.resolve("late");
  await system.advance(50);
  expect([await server.call("add"), await deferred]).toEqual(["v2 112", "late"]);
  server.kill();
  expect(await peer.expectMessage()).toMatchObject({ from: server, reason: "killed" });
});

virtual(
  "restarts and later starts use the newest code, through a chain and a rollback, in that system alone",
  async (system) => {
    const { server, workers } = await supervised(system, { server: V1(5), workers: pool({ size: 3, member: V1() }) });
    const restarted = async () => (await server.stop(), server.call("add"));
    const steps = [upgrade(system, { from: V1, to: V2 }), upgrade(system, { from: V2, to: V3 })];
    expect(await Promise.all(steps)).toEqual([4, 4]);
    expect([await workers.call("add"), await restarted()]).toEqual(["v3 1", "v3 6"]);
    expect(() => upgrade(system, { from: V1, to: V2 })).toThrow("from has been upgraded already");
    const other = createSystem({ logger: silent });
    expect((await other.start(V1())).name).toBe("server");
    expect(await upgrade(other, { from: V1, to: V2 })).toBe(1);
    await other.shutdown();
    await upgrade(system, { from: V3, to: V1 });
    expect([await restarted(), await (await system.start(V2())).call("add")]).toEqual(["v1 6", "v1 1"]);
  },
);

virtual(
  "if the migration throws, the old code and state stay, for restarts too, and the caller is told",
  async (system) => {
    const { server } = await supervised(system, { server: V1() });
    await server.call("add");
    const error = await failure(upgrade(system, { from: V1, to: V2, migrate: explode }));
    expect(error).toMatchObject({ code: "migration-failed", actor: "supervisor/server", cause: boom });
    expect(await server.call("add")).toBe("v1 2");
    await server.stop();
    expect(await server.call("add")).toBe("v1 1");
  },
);

virtual("if only some migrations throw, the rest are upgraded, and a second try takes those left", async (system) => {
  const { a, b } = await supervised(system, { a: V1(0), b: V1(10) });
  const migrate = async (state) => (state.count > 0 ? explode() : state);
  expect((await failure(upgrade(system, { from: V1, to: V2, migrate }))).message).toContain("stay in supervisor/b");
  expect([await a.call("add"), await b.call("add")]).toEqual(["v2 1", "v1 11"]);
  expect([await upgrade(system, { from: V1, to: V2 }), await b.call("add")]).toEqual([1, "v2 12"]);
});

virtual(
  "a busy server is named in the timeout and upgraded when it is free; one that dies is not waited for",
  async (system) => {
    const { slow, doomed } = await supervised(system, { slow: V1(), doomed: V1() });
    slow.call("do", () => pause(200));
    doomed.call("do", explode);
    const error = await failure(upgrade(system, { from: V1, to: V2, timeout: 100 }));
    expect(error).toMatchObject({ code: "timeout", message: expect.stringContaining("for supervisor/slow to come") });
    expect([await slow.call("add"), await doomed.call("add")]).toEqual(["v2 1", "v2 1"]);
  },
);

virtual("a server that is still in init, or whose mailbox is full, is upgraded too", async (system) => {
  const Slow = genServer({ init: async () => (await pause(10), { count: 0 }) });
  const starting = system.start(Slow().with({ mailbox: { size: 1 } }));
  await system.runUntilIdle();
  expect(await upgrade(system, { from: Slow, to: V2 })).toBe(1);
  const server = await starting;
  server.send("fills it");
  expect([await upgrade(system, { from: V2, to: V3 }), await server.call("add")]).toEqual([1, "v3 101"]);
});

virtual(
  "a machine keeps its timeouts and postponed events, and cannot be migrated to a state that it lacks",
  async (system) => {
    const Old = genFsm({
      init: () => ({ state: "shut", data: 1 }),
      states: {
        shut: {
          enter: ({ setTimer }) => setTimer("state", 100),
          calls: { pass: ({ postpone }) => postpone() },
          timeouts: { state() {} },
        },
      },
    });
    const New = genFsm({
      init: () => ({ state: "closed" }),
      states: {
        closed: { timeouts: { state: ({ goto }) => goto("open") } },
        open: { calls: { pass: ({ data }) => data } },
      },
    });
    const passed = (await system.start(Old())).call("pass");
    expect((await failure(upgrade(system, { from: Old, to: New }))).cause.message).toContain("one of closed, open");
    await upgrade(system, { from: Old, to: New, migrate: ({ data }) => ({ state: "closed", data: data + 1 }) });
    expect([await passed, system.now()]).toEqual([2, 100]);
  },
);

describe("a plain actor", () => {
  const adder = (label) =>
    genActor(function* (self, sum) {
      const amount = yield* self.receive();
      self.reply(`${label} ${sum + amount}`);
      return amount === 0 ? sum : recur(sum + amount);
    });
  const [Old, New] = ["old", "new"].map(adder);

  virtual("is upgraded where it recurs, and restarted with the new code", async (system) => {
    const { sum } = await supervised(system, { sum: Old(1) });
    const upgraded = upgrade(system, { from: Old, to: New, migrate: (sum) => sum * 10 });
    expect([await sum.request(1), await upgraded, await sum.request(1)]).toEqual(["old 2", 1, "new 21"]);
    sum.send(0);
    expect([await sum.join(), await sum.request(1)]).toEqual([21, "new 2"]);
  });

  virtual("runs on in its old code if the migration throws", async (system) => {
    const sum = await system.start(Old(1));
    const upgraded = codeOr(upgrade(system, { from: Old, to: New, migrate: explode }));
    expect([await sum.request(1), await upgraded, await sum.request(1)]).toEqual([
      "old 2",
      "migration-failed",
      "old 3",
    ]);
  });

  virtual("that recurs without waiting lets others run", async (system) => {
    const spinner = await system.start(genActor(() => recur())());
    await spinner.stop();
    expect(spinner.alive).toBe(false);
  });

  virtual("of state functions is upgraded between two states, by a migration that maps them", async (system) => {
    const answering = (text) =>
      function* state(self) {
        yield* self.receive();
        self.reply(text);
        return state;
      };
    const [from, to] = [genFsm(answering("old")), genFsm(answering("new"))];
    const machine = await system.start(from());
    expect(() => upgrade(system, { from, to })).toThrow("migrate must be a function");
    upgrade(system, { from, to, migrate: () => answering("new") });
    expect([await machine.request(), await machine.request()]).toEqual(["old", "new"]);
  });
});

virtual("only definitions of one kind can replace each other", async (system) => {
  const Custom = genBehavior({ handleMessage() {} });
  expect(() => upgrade(system, { from: V1, to: Custom })).toThrow("of one kind, but got genServer and genBehavior");
  expect(() => upgrade(system, { from: V1(), to: V2 })).toThrow("from must be a definition");
  expect(() => upgrade(system, { from: V1, to: V2, migration() {} })).toThrow('unknown key "migration"');
});

describe("debugging", () => {
  virtual(
    "a suspended server leaves its mail, but can be read and upgraded, and then goes on in order",
    async (system) => {
      const server = await system.start(V1());
      server.call("add");
      await suspend(server);
      await suspend(server);
      const held = [server.call("add"), server.call("add")];
      await system.advance(1000);
      expect([await readState(server), readStatus(server)]).toEqual([{ count: 1 }, "suspended"]);
      await upgrade(system, { from: V1, to: V2 });
      await resume(server);
      expect(await Promise.all(held)).toEqual(["v2 2", "v2 3"]);
      await resume(server);
    },
  );

  virtual("a suspended server stops when asked, and its waiting callers are told", async (system) => {
    const server = await system.start(V1());
    await suspend(server);
    const held = codeOr(server.call("add"));
    await server.stop();
    expect([await held, system.now(), await server.join()]).toEqual(["exited", 0, undefined]);
  });

  virtual("a suspended supervisor restarts its child only once it is resumed", async (system) => {
    const app = await system.start(supervisor({ children: { server: V1() } }));
    const { server } = app.children;
    await suspend(app);
    await server.stop();
    await system.advance(1000);
    expect([readStatus(server), await codeOr(readState(server))]).toEqual(["restarting", "noproc"]);
    await resume(app);
    expect(await server.call("add")).toBe("v1 1");
  });

  virtual("a suspend that has timed out does not take effect later", async (system) => {
    const server = await system.start(V1());
    server.call("do", () => pause(100));
    expect(await codeOr(suspend(server, { timeout: 10 }))).toBe("timeout");
    expect(await server.call("add")).toBe("v1 1");
  });

  virtual("a request fails if the behavior dies first, and is refused for a plain actor", async (system) => {
    const server = await system.start(V1());
    server.call("do", explode);
    expect([await codeOr(readState(server)), await codeOr(readState(server))]).toEqual(["exited", "noproc"]);
    expect(() => suspend(system.probe().ref)).toThrow("the target of suspend must be a behavior");
  });

  virtual("a handler that receives for itself does not take the loop's own requests", async (system) => {
    const server = await system.start(V1());
    const got = server.call("do", ({ self }) => self.receive());
    const state = readState(server);
    const stopped = server.stop();
    server.send("mine");
    expect([await got, await state, await stopped, system.now()]).toEqual(["mine", { count: 0 }, undefined, 0]);
  });
});
