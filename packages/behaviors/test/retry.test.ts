import { pino } from "pino";
import { dynamicSupervisor, genServer, healthOf, pool, supervisor, task, taskSupervisor } from "troupe/behaviors";
import { simulate, withTestSystem } from "troupe/testing";
import { cast } from "./supervisor-support.js";
import { boom, codeOr, explode, pause, virtual } from "./virtual.js";

/** A server that cannot start while `outside.down`. */
const Db = genServer({
  async init(outside) {
    await pause(1);
    if (outside.down) throw boom;
  },
  calls: { ping: () => "pong", explode },
});

describe("retry", () => {
  virtual("a tree starts without the child, and is ready once it runs", async (system, events) => {
    const outside = { down: true };
    const db = Db(outside).with({ retry: { initial: 100, max: 400, jitter: 0 } });
    const app = await system.start(supervisor({ name: "app", children: { db, web: Db({}) } }));
    expect(healthOf(app)).toEqual({ live: true, ready: false, unready: ["app/db"] });
    await pause(60_000);
    await expect(app.children.db.call("ping")).rejects.toThrow(/app\/db is waiting/);
    const early = app.children.db.call("ping");
    outside.down = false;
    expect(await early).toBe("pong");
    expect(healthOf(app).ready).toBe(true);
    expect(
      events("restart")
        .slice(0, 4)
        .map(({ delay }) => delay),
    ).toEqual([100, 200, 400, 400]);
    expect(events("give-up")).toEqual([]);
  });

  virtual("it spends none of the limit that its siblings share", async (system) => {
    const children = { db: Db({ down: true }).with({ retry: { initial: 0 } }), web: Db({}) };
    const app = await system.start(supervisor({ restartLimit: { max: 1 }, children }));
    await pause(100);
    await codeOr(app.children.web.call("explode"));
    expect(await app.children.web.call("ping")).toBe("pong");
  });

  for (const strategy of ["one-for-all", "rest-for-one", "escalate"]) {
    virtual(`under ${strategy}, failed starts neither restart nor hold back the siblings`, async (system) => {
      const { notes, child } = cast();
      const outside = { down: false };
      const app = await system.start(
        supervisor({ strategy, children: { db: Db(outside).with({ retry: true }), web: child("web") } }),
      );
      outside.down = true;
      app.children.db.kill();
      await pause(120_000);
      const expected = strategy === "escalate" ? ["start web"] : ["start web", "stop web", "start web"];
      expect(notes).toEqual(expected);
      outside.down = false;
      await pause(31_000);
      expect([notes, healthOf(app).ready]).toEqual([expected, true]);
    });
  }

  virtual("a task, a pool's members, a whole pool and a transient subtree all outlast an outage", async (system) => {
    const outside = { down: false };
    let polls = 0;
    const children = {
      poller: task(async (signal) => {
        for (; !signal.aborted; polls++) if ((await pause(50), outside.down)) throw boom;
      }).with({ retry: true }),
      members: pool({ size: 2, member: Db(outside).with({ retry: true }) }),
      whole: pool({ size: 2, member: Db(outside) }).with({ retry: true }),
      sub: supervisor({ children: { db: Db(outside) } }).with({ restart: "transient", retry: true }),
    };
    const app = await system.start(supervisor({ children }));
    const { members, whole, sub } = app.children;
    const servers = [members, members, whole, sub.children.db];
    outside.down = true;
    for (const server of servers) await codeOr(server.call("explode"));
    await pause(60_000);
    outside.down = false;
    const before = polls;
    await pause(31_000);
    for (const server of servers) expect(await server.call("ping")).toBe("pong");
    expect([polls > before, healthOf(app).ready]).toEqual([true, true]);
  });

  for (const concurrency of [1, 5]) {
    virtual(
      `addChild gives the address of a child whose first start fails (concurrency ${concurrency})`,
      async (system) => {
        const outside = { down: true };
        const dynamic = await system.start(dynamicSupervisor({ concurrency }));
        const [kept, ended] = await Promise.all([1, 2].map(() => dynamic.addChild(Db(outside).with({ retry: true }))));
        await dynamic.terminateChild(ended);
        outside.down = false;
        expect([await kept.call("ping"), await codeOr(ended.call("ping"))]).toEqual(["pong", "noproc"]);
        expect(await dynamic.countChildren()).toBe(1);
      },
    );
  }

  virtual("bad uses are refused", async (system) => {
    expect(() => Db().with({ retry: 5 })).toThrow("retry must be true, false or the fields of a backoff");
    expect(() => Db().with({ retry: { initial: -1 } })).toThrow("retry.initial");
    expect(() => supervisor({ children: { db: Db().with({ retry: true, restart: "temporary" }) } })).toThrow(
      "never restarted",
    );
    const jobs = await system.start(taskSupervisor());
    expect(await codeOr(jobs.run(task(explode).with({ retry: true })))).toBe("invalid-argument");
  });
});

describe("a slow try", () => {
  const Slow = genServer({
    async init(outside, { self }) {
      self.own(++outside.open, () => outside.open--);
      await pause(outside.takes);
    },
    calls: { ping: () => "pong" },
  });
  const retry = { initial: 10, max: 10, jitter: 0 };

  for (const strategy of ["one-for-one", "one-for-all", "rest-for-one"]) {
    virtual(`holds back neither a sibling's restart nor a shutdown (${strategy})`, async (system, events) => {
      const outside = { open: 0, takes: 60_000 };
      const children = { db: Slow(outside).with({ retry }), web: Db({}) };
      const app = await system.start(supervisor({ strategy, children }));
      await pause(100);
      const began = Date.now();
      app.children.web.kill();
      expect(await app.children.web.call("ping")).toBe("pong");
      expect([outside.open, await codeOr(app.releaseChild("db"))]).toEqual([1, "noproc"]);
      await system.shutdown();
      expect([Date.now() - began, outside.open, events("crash").length]).toEqual([1, 0, 1]);
    });
  }

  virtual("ends when its child is terminated, or its pool stops", async (system) => {
    const outside = { open: 0, takes: 60_000 };
    const db = Slow(outside).with({ retry });
    const app = await system.start(supervisor({ children: { db, members: pool({ size: 2, member: db }) } }));
    await pause(100);
    const began = Date.now();
    await Promise.all(["db", "members"].map((id) => app.terminateChild(id)));
    expect([Date.now() - began, outside.open]).toEqual([0, 0]);
    await pause(1000);
    expect(outside.open).toBe(0);
  });

  virtual("comes before the siblings that a crash restarts after it", async (system) => {
    const { notes, child } = cast();
    const db = child("db", { init: () => pause(100).then(() => notes.push("db is ready")) }).with({ retry });
    const app = await system.start(supervisor({ strategy: "rest-for-one", children: { db, web: child("web") } }));
    notes.length = 0;
    app.children.db.kill();
    await pause(1000);
    expect(notes).toEqual(["stop web", "start db", "db is ready", "start web"]);
  });

  virtual("under escalate, one child's delay does not hold back another's restart", async (system) => {
    const children = { a: Db({}).with({ retry: { initial: 20_000 } }), b: Db({}).with({ retry }) };
    const { a, b } = (await system.start(supervisor({ strategy: "escalate", children }))).children;
    for (const child of [a, b]) child.kill();
    expect(await b.call("ping")).toBe("pong");
  });

  test.each(["one-for-one", "one-for-all", "rest-for-one"])(
    "under any faults, each child of a %s supervisor comes to have one instance",
    (strategy) =>
      simulate({
        seed: 15,
        runs: 150,
        async run({ system, always, eventually }) {
          const places = [30, 0, 20].map((takes) => ({ open: 0, takes }));
          const [a, b, c] = places.map((place, index) => Slow(place).with({ retry: index !== 1 && retry }));
          const tree = supervisor({ strategy, restartLimit: { max: Infinity }, children: { a, b, c } });
          const root = await system.start(supervisor({ children: { tree: tree.with({ retry }) } }));
          always("one at most", () => places.every(({ open }) => open <= 1));
          eventually("all run", () => healthOf(root).ready && places.every(({ open }) => open === 1));
          for (const id of "acbabcba") await pause(15).then(() => root.children.tree.children[id].kill());
        },
      }),
  );
});

describe("a subtree that gave up", () => {
  for (const restart of ["transient", "temporary"]) {
    virtual(`is not ready if it is ${restart}, until it is started again`, async (system) => {
      const spec = supervisor({ restartLimit: { max: 0 }, children: { db: Db({}) } }).with({ restart });
      const app = await system.start(supervisor({ name: "app", children: { sub: spec, other: spec } }));
      await app.children.other.stop({ reason: "shutdown" });
      app.children.sub.children.db.kill();
      await pause(10);
      expect(healthOf(app).unready).toEqual(["app/sub"]);
      await (restart === "transient" ? app.restartChild("sub") : app.addChild("sub", spec));
      expect(healthOf(app).ready).toBe(true);
    });
  }
});

virtual("a released subtree keeps its children's addresses, and the next copy gets its own", async (system) => {
  let born = 0;
  const Leaf = genServer({ init: () => ++born, calls: { who: ({ state }) => state } });
  const mid = supervisor({ children: { sub: supervisor({ children: { leaf: Leaf() } }) } });
  const app = await system.start(supervisor({ children: { mid } }));
  const released = await app.children.mid.releaseChild("sub");
  app.children.mid.kill();
  await pause(1);
  const { sub } = app.children.mid.children;
  expect([await released.children.leaf.call("who"), await sub.children.leaf.call("who")]).toEqual([1, 2]);
  await released.stop();
  expect([released.children.leaf.alive, sub.children.leaf.alive]).toEqual([false, true]);
});

describe("warnings", () => {
  async function warningsOf(spec) {
    const lines = [];
    const logger = pino({ level: "warn" }, { write: (line) => lines.push(JSON.parse(line).msg) });
    await withTestSystem(
      async (system) => {
        const app = await system.start(supervisor({ name: "app", children: { sub: spec } }));
        app.children.sub.kill();
        await pause(10);
      },
      { logger },
    );
    return lines.filter((line) => line.includes("restartLimit"));
  }
  const children = { a: Db({}), b: Db({}) };

  test.each([
    [supervisor({ backoff: {}, children }), /^app\/sub has a backoff .* after about 3500 ms.*retry: true/],
    [supervisor({ children: { a: Db({}).with({ backoff: { initial: 10 } }) } }), /after about 70 ms/],
    [dynamicSupervisor({ backoff: { max: 1 }, restartLimit: { max: 1e9, within: Infinity } }), /bound to hit/],
    [supervisor({ restartLimit: { max: 10, within: 60 }, children }), /looks like seconds.*within: 60000/],
    [pool({ size: 3, member: Db({}).with({ restartLimit: { within: 5 } }) }), /within: 5000/],
  ])("one line names the fix, however many children and restarts there are (%#)", async (spec, pattern) => {
    expect(await warningsOf(spec)).toEqual([expect.stringMatching(pattern)]);
  });

  test.each([
    supervisor({ children }),
    supervisor({ backoff: { initial: 1000 }, children }),
    supervisor({ backoff: {}, restartLimit: { max: Infinity }, children }),
    supervisor({ backoff: {}, children: { a: Db({}).with({ retry: true }) } }),
  ])("sound options get none (%#)", async (spec) => {
    expect(await warningsOf(spec)).toEqual([]);
  });
});

test("retry on a root, which nothing would restart, is pointed out", async () => {
  const lines = [];
  const logger = pino({ level: "warn" }, { write: (line) => lines.push(JSON.parse(line).msg) });
  await withTestSystem((system) => system.start(Db({}).with({ retry: true })), { logger });
  expect(lines).toEqual([expect.stringContaining("has retry, but no supervisor")]);
});
