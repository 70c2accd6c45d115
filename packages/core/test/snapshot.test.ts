import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { sleep } from "effection";
import { targetOf, setSnapshotSource, snapshotFrom } from "#core";
import { createSystem } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { failure, silent } from "./support.js";

const never = new Promise(() => {});
const Server = genServer({
  init: (state) => state,
  calls: {
    ping: () => "pong",
    hang: () => never,
    *relay(_, to) {
      yield* to.call("hang");
    },
    crash(_, reason) {
      throw reason;
    },
  },
});
const server = (state?) => Server(state).with({ stopTimeout: 0 });

let system;
beforeEach(() => {
  system = createSystem({ logger: silent });
});
afterEach(() => system.shutdown());

const flatten = (actors) => actors.flatMap((actor) => [actor, ...flatten(actor.children)]);
const byName = async (options?) =>
  Object.fromEntries(flatten((await system.snapshot(options)).actors).map((actor) => [actor.name, actor]));
const event = (type) => new Promise((resolve) => system.subscribe((e) => e.type === type && resolve(e)));

describe("a snapshot", () => {
  test("gives the tree in start order, even after a restart, as data that JSON holds", async () => {
    const app = await system.start(
      supervisor({ name: "app", children: { a: server(), sub: supervisor({ children: { b: server() } }) } }),
    );
    await app.addChild("late", server());
    system.inbox({ name: "box" });
    await failure(app.children.a.call("crash", new Error("boom")));
    await app.children.a.call("ping");
    const snapshot = await system.snapshot();
    expect(flatten(snapshot.actors).map((a) => [a.name, a.role, a.status, a.dynamic, a.restarts])).toEqual([
      ["app", "supervisor", "running", false, 0],
      ["app/a", "worker", "running", false, 1],
      ["app/sub", "supervisor", "running", false, 0],
      ["app/sub/b", "worker", "running", false, 0],
      ["app/late", "worker", "running", true, 0],
      ["box", "worker", "running", false, 0],
    ]);
    expect(JSON.parse(JSON.stringify(snapshot))).toEqual(snapshot);
  });

  test("tells who waits for what, who is linked, and how much mail has piled up", async () => {
    const app = await system.start(supervisor({ name: "app", children: { front: server(), back: server() } }));
    const { front, back } = app.children;
    const napper = system.spawn(() => sleep(1e6), { name: "napper" });
    const box = system.inbox({ name: "box" });
    box.link(napper);
    front.call("relay", back);
    front.call("ping");
    front.call("ping");
    while ((await byName())["app/back"].waitingFor !== "a promise") await new Promise(setImmediate);
    expect(await byName()).toMatchObject({
      "app/front": { handling: "relay", waitingFor: "a reply to hang from app/back", mailboxSize: 2 },
      "app/back": { handling: "hang", waitingFor: "a promise", mailboxSize: 0 },
      app: { handling: undefined, waitingFor: "a message" },
      napper: { waitingFor: "an Effection operation", links: [{ id: box.ref.id, name: "box" }] },
    });
  });

  test("shows a child between instances, with its held mail and its last crash", async () => {
    const children = { a: server(), b: server() };
    const app = await system.start(supervisor({ name: "app", backoff: { initial: 1e6, max: 1e6 }, children }));
    const restart = event("restart");
    app.children.a.call("crash", new Error("outer", { cause: new RangeError("inner") }));
    await restart;
    app.children.a.call("ping");
    await app.terminateChild("b");
    const actors = await byName();
    expect(actors["app/a"]).toMatchObject({ id: undefined, status: "restarting", mailboxSize: 1 });
    expect(actors["app/a"].lastCrash.reason).toBe("Error: outer");
    expect(actors["app/a"].lastCrash.stack).toMatch(/snapshot\.test\.ts[^]*Caused by: RangeError: inner/);
    expect(actors["app/b"]).toMatchObject({ status: "stopped", lastCrash: undefined });
  });

  test("keeps a kill, and what made a supervisor give up, as last crashes", async () => {
    const sub = supervisor({ strategy: "escalate", children: { a: server() } });
    const app = await system.start(supervisor({ name: "app", children: { sub } }));
    const restart = event("restart");
    app.children.sub.children.a.kill();
    await restart;
    await app.children.sub.children.a.call("ping");
    expect(await byName()).toMatchObject({
      "app/sub": { restarts: 1, lastCrash: { reason: "gave up after app/sub/a exited with 'killed'" } },
      "app/sub/a": { lastCrash: { reason: "'killed'", stack: undefined } },
    });
  });

  test("holds states and messages only when asked, and then redacted", async () => {
    system = createSystem({ logger: silent, redact: (value) => ({ ...value, secret: undefined }) });
    await system.start(server({ user: "ann", secret: "hunter2" }).with({ name: "vault" }));
    system.inbox({ name: "box" }).ref.send({ text: "hello", secret: "hunter2" });
    expect(JSON.stringify(await system.snapshot())).not.toMatch(/ann|hello/);
    const actors = await byName({ contents: true });
    expect(actors.vault.contents.state).toEqual({ user: "ann" });
    expect(actors.box.contents.mail).toEqual([{ text: "hello" }]);
  });

  test("of a large system lets timers run meanwhile, and misses nobody", async () => {
    for (let i = 0; i < 50_000; i++) system.inbox();
    const order = [];
    const snapshot = system.snapshot().then(({ actors }) => order.push(actors.length));
    await new Promise((resolve) => setImmediate(resolve)).then(() => order.push("immediate"));
    await snapshot;
    expect(order).toEqual(["immediate", 50_000]);
  });

  test.each([{ timeout: -1 }, { contents: "yes" }, { depth: 1 }])("refuses %j", (options) => {
    expect(() => system.snapshot(options)).toThrow(expect.objectContaining({ code: "invalid-argument" }));
  });
});

describe("a stand-in for another thread", () => {
  async function standIns(...suppliers) {
    const children = Object.fromEntries(suppliers.map((_, i) => [`far${i}`, server()]));
    const app = await system.start(supervisor({ name: "app", children }));
    suppliers.forEach((supplier, i) => setSnapshotSource(targetOf(app.children[`far${i}`]).actor, supplier));
  }

  test("is replaced by the real subtree, and that thread's other actors are listed once", async () => {
    const other = createSystem({ logger: silent });
    const tree = (name) => other.start(supervisor({ name, children: { leaf: server() } }));
    const roots = [await tree("app/far0"), await tree("app/far1")];
    other.inbox({ name: "stray" });
    await standIns(...roots.map((root) => (request) => snapshotFrom(targetOf(root).actor, request)));
    expect(flatten((await system.snapshot()).actors).map(({ name, role }) => `${name} ${role}`)).toEqual([
      "app supervisor",
      "app/far0 supervisor",
      "app/far0/leaf worker",
      "app/far1 supervisor",
      "app/far1/leaf worker",
      "stray worker",
    ]);
    await other.shutdown();
  });

  test("is unresponsive if its thread is stuck or fails to answer", async () => {
    await standIns(
      () => never,
      () => Promise.reject(new Error("gone")),
      () => {
        throw new Error("gone");
      },
    );
    const [app] = (await system.snapshot({ timeout: 1 })).actors;
    expect(app.children.map(({ status }) => status)).toEqual(["unresponsive", "unresponsive", "unresponsive"]);
  });
});

test("every lifecycle event is published on its diagnostics channel, with its system", async () => {
  const types = ["spawn", "start", "crash", "exit", "restart", "give-up", "dead-letter"];
  const seen = [];
  const listener = (message, name) => message.system === system && seen.push(`${name} ${message.ref.name}`);
  for (const type of types) subscribe(`troupe:${type}`, listener);
  const app = await system.start(supervisor({ name: "app", restartLimit: { max: 1 }, children: { a: server() } }));
  await failure(app.children.a.call("crash", "first"));
  await failure(app.children.a.call("crash", "second"));
  await failure(app.join());
  app.children.a.send("late");
  for (const type of types) unsubscribe(`troupe:${type}`, listener);
  system.inbox();
  expect(seen.join(", ").replaceAll("troupe:", "")).toBe(
    "spawn app, spawn app/a, start app/a, start app, crash app/a, exit app/a, restart app/a, spawn app/a, " +
      "start app/a, crash app/a, exit app/a, give-up app, exit app, dead-letter app/a",
  );
});
