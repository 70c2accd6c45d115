import { createSystem } from "troupe";
import { genServer, healthOf, supervisor } from "troupe/behaviors";
import { failure, silent } from "../../core/test/support.js";

const Part = genServer({ init: (run, context) => run?.(context) });
const SLOW = { initial: 1e6, max: 1e6 };
const READY = { live: true, ready: true, unready: [] };

let system;
beforeEach(() => {
  system = createSystem({ logger: silent });
});
afterEach(() => system.shutdown());

const restartOf = (ref) =>
  new Promise((resolve) => {
    system.subscribe(({ type }) => type === "restart" && resolve(undefined));
    ref.kill();
  });

test("a tree is live but not ready while it starts or stops, and neither once it has stopped", async () => {
  let starting;
  const children = { a: Part(({ self }) => (starting = healthOf(self.ref))) };
  const app = await system.start(supervisor({ name: "app", children }));
  expect(starting).toEqual({ live: true, ready: false, unready: ["app"] });
  expect(healthOf(app)).toEqual(READY);
  const stopped = system.shutdown();
  expect(healthOf(app)).toEqual(starting);
  await stopped;
  for (const ref of [app, app.children.a]) expect(healthOf(ref)).toMatchObject({ live: false, ready: false });
});

test("a child that waits for its restart makes the whole tree unready, through any member's ref", async () => {
  const storage = supervisor({ backoff: SLOW, children: { db: Part() } });
  const app = await system.start(supervisor({ name: "app", children: { storage, web: Part() } }));
  const { db } = app.children.storage.children;
  await restartOf(db);
  for (const ref of [app, db, app.children.web]) {
    expect(healthOf(ref)).toEqual({ live: true, ready: false, unready: ["app/storage/db"] });
  }
  await app.children.storage.terminateChild("db");
  expect(healthOf(app).unready).toEqual(["app/storage/db"]);
  await app.children.storage.restartChild("db");
  expect(healthOf(app)).toEqual(READY);
});

test("added children, and those that may end and have, do not count", async () => {
  const children = { once: Part().with({ restart: "temporary" }), job: Part().with({ restart: "transient" }) };
  const app = await system.start(supervisor({ backoff: SLOW, children }));
  await restartOf(await app.addChild("client", Part()));
  await app.children.once.stop();
  await app.children.job.stop();
  await app.listChildren();
  expect(healthOf(app)).toEqual(READY);
});

test("a tree whose root has given up is not live", async () => {
  const app = await system.start(supervisor({ name: "app", strategy: "escalate", children: { a: Part() } }));
  app.children.a.kill();
  await failure(app.join());
  expect(healthOf(app)).toEqual({ live: false, ready: false, unready: ["app"] });
  expect(() => healthOf(system)).toThrow(/the argument of healthOf must be an actor's ref/);
});
