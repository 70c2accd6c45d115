import { Registry } from "prom-client";
import { genServer, supervisor } from "troupe/behaviors";
import { createMetrics } from "troupe/inspector";
import { failure, virtual } from "../../core/test/support.js";
import { crash, eachSystem, server } from "./support.js";

let system;
eachSystem((made) => (system = made));

const UNLIMITED = { max: Infinity };
const scrape = async ({ registry }) => (await registry.metrics()).split("\n").filter((line) => /^troupe_/.test(line));
const pathsIn = (lines) => [...new Set(lines.map((line) => /path="(.*?)"[,}]/.exec(line)[1]))].sort();

test("restarts, crashes, dead letters, mailboxes and calls are counted by path", async () => {
  const app = await system.start(supervisor({ name: "app", children: { db: server(), web: server() } }));
  const metrics = createMetrics(system);
  const { db, web } = app.children;
  await crash(db);
  db.send("stray");
  const death = failure(db.join());
  await db.call("ping");
  db.kill();
  await death;
  await db.call("ping");
  for (let i = 0; i < 4; i++) web.call("hang");
  await app.listChildren();
  expect(await scrape(metrics)).toEqual(
    expect.arrayContaining([
      'troupe_restarts_total{path="app/db"} 2',
      'troupe_restarts_total{path="app/web"} 0',
      'troupe_crashes_total{path="app/db"} 1',
      'troupe_dead_letters_total{path="app/db",cause="unhandled"} 1',
      'troupe_mailbox_messages{path="app/web"} 3',
      'troupe_mailbox_longest_messages{path="app/web"} 3',
      'troupe_actors{path="app/db"} 1',
      'troupe_call_duration_seconds_count{path="app/db"} 4',
    ]),
  );
});

test("a call's time is taken in seconds, up to its failure", async () => {
  const metrics = createMetrics(system, { callBuckets: [10, 1e6] });
  const app = await system.start(supervisor({ name: "app", children: { db: server() } }));
  await failure(app.children.db.with({ timeout: 20 }).call("hang"));
  expect(await scrape(metrics)).toEqual(
    expect.arrayContaining([
      'troupe_call_duration_seconds_bucket{le="0.01",path="app/db"} 0',
      'troupe_call_duration_seconds_bucket{le="1000",path="app/db"} 1',
    ]),
  );
});

const valueOf = (lines, series) =>
  Number(lines.find((line) => line.startsWith(`troupe_call_duration_seconds_${series}`)).split(" ")[1]);

for (const rhythm of [2, 16, 64]) {
  virtual(`under load each call is counted, and one slow call in ${rhythm} has its share`, async (system) => {
    const metrics = createMetrics(system, { callBuckets: [0.001] });
    const Worker = genServer({
      calls: {
        *work({ self }, slow) {
          if (slow) yield* self.sleep(0.01);
        },
      },
    });
    const app = await system.start(supervisor({ name: "app", children: { busy: Worker(), quiet: Worker() } }));
    const { busy, quiet } = app.children;
    const batch = 12_800;
    let fast = 0;
    for (let round = 1; round <= 3; round++) {
      const caller = system.spawn(function* () {
        for (let i = 0; i < batch; i++) yield* busy.call("work", i % rhythm === 0);
        yield* quiet.call("work", true);
      });
      await caller.join();
      const lines = await scrape(metrics);
      expect(valueOf(lines, 'count{path="app/busy"}')).toBe(round * batch);
      expect(valueOf(lines, 'bucket{le="+Inf",path="app/busy"}')).toBe(round * batch);
      expect(valueOf(lines, 'sum{path="app/quiet"}')).toBeCloseTo(round * 1e-5, 9);
      const before = fast;
      fast = valueOf(lines, 'bucket{le="0.000001",path="app/busy"}');
      expect(Number.isInteger(fast) && fast > before).toBe(true);
    }
    const slow = 3 * batch - fast;
    expect(Math.abs((slow * rhythm) / (3 * batch) - 1)).toBeLessThan(0.3);
    expect(valueOf(await scrape(metrics), 'sum{path="app/busy"}') / (slow * 1e-5)).toBeCloseTo(1, 1);
    metrics.registry.resetMetrics();
    expect((await scrape(metrics)).join()).not.toContain("duration");
  });
}

test("a crash at the very first start, and a give-up, have their paths", async () => {
  const metrics = createMetrics(system);
  function* broken() {
    throw new Error("boom");
  }
  await failure(system.start(supervisor({ name: "app", children: { sub: supervisor({ children: { broken } }) } })));
  const strict = await system.start(supervisor({ name: "strict", strategy: "escalate", children: { a: server() } }));
  strict.children.a.kill();
  await failure(strict.join());
  expect(await scrape(metrics)).toEqual(
    expect.arrayContaining(['troupe_crashes_total{path="app/sub/broken"} 1', 'troupe_give_ups_total{path="strict"} 1']),
  );
});

test("added children, their subtrees and unsupervised actors add no labels of their own", async () => {
  const metrics = createMetrics(system);
  const app = await system.start(
    supervisor({ name: "app", children: { clients: supervisor({ restartLimit: UNLIMITED }) } }),
  );
  for (let i = 0; i < 50; i++) {
    await crash(await app.children.clients.addChild(`client/${i}`, server()));
    const session = await app.children.clients.addChild(`s${i}`, supervisor({ children: { reader: server() } }));
    await crash(session.children.reader);
    const loose = await system.start(server().with({ name: `job-${i}` }));
    await failure(loose.call("crash", "boom"));
    loose.send("late");
  }
  const lines = await scrape(metrics);
  expect(pathsIn(lines)).toEqual(["(other)", "app", "app/clients", "app/clients/*"]);
  expect(lines).toContain('troupe_restarts_total{path="app/clients/*"} 100');
  expect(lines).toContain('troupe_actors{path="app/clients/*"} 150');
  expect(lines).toContain('troupe_crashes_total{path="(other)"} 50');
});

test("no more than maxPaths paths get a label", async () => {
  const metrics = createMetrics(system, { maxPaths: 3 });
  for (let i = 0; i < 10; i++) await system.start(supervisor({ name: `t${i}`, children: { a: server() } }));
  expect(pathsIn(await scrape(metrics))).toEqual(["(other)", "t0", "t0/a", "t1", "t1/*"]);
});

test("a name stays within its label", async () => {
  const metrics = createMetrics(system);
  await system.start(supervisor({ name: 'a"} 1\nforged{x="\\' }));
  expect(await scrape(metrics)).toContain(String.raw`troupe_actors{path="a\"} 1\nforged{x=\"\\"} 1`);
});

test("a registry takes one system's metrics at a time, and closing gives it back empty", async () => {
  const registry = new Registry();
  const first = createMetrics(system, { registry });
  expect(() => createMetrics(system, { registry })).toThrow(expect.objectContaining({ code: "duplicate" }));
  first.close();
  expect(registry.getMetricsAsArray()).toEqual([]);
  const second = createMetrics(system, { registry, callBuckets: [] });
  first.close();
  await (await system.start(server())).call("ping");
  expect((await scrape(second)).map((line) => line.split("{")[0])).toEqual([
    "troupe_actors",
    "troupe_mailbox_messages",
    "troupe_mailbox_longest_messages",
  ]);
});

test.each([{ registry: {} }, { callBuckets: [5, 1] }, { callBuckets: 5 }, { maxPaths: 0 }, { prefix: "x" }])(
  "%j is refused",
  (options) => {
    expect(() => createMetrics(system, options)).toThrow(expect.objectContaining({ code: "invalid-argument" }));
  },
);
