import { setImmediate, setTimeout as sleep } from "node:timers/promises";
import { kernelOf } from "#core";
import { jest } from "@jest/globals";
import { createSystem } from "troupe";
import { dynamicSupervisor, entities, genServer, supervisor } from "troupe/behaviors";
import { clusterNode, sharded } from "troupe/cluster";
import { inspector } from "troupe/inspector";
import { memoryStore } from "troupe/stores";
import { withNats } from "../../cluster/test/support.js";
import { failure, silent } from "../../core/test/support.js";
import { Probes } from "../src/live/probes.js";
import { crash, eachSystem, server } from "./support.js";

let system;
const redact = (value, kind) => (kind === "message" && value.name === "login" ? "[login]" : value);
eachSystem((made) => (system = made), { redact });

const token = "0123456789abcdef";
const HOUR = 3_600_000;

async function open(options = {}) {
  const url = await (await system.start(inspector({ token, ...options }))).call("url");
  const ask = async (path, query) =>
    (
      await fetch(`${url}/api/${path}?${new URLSearchParams(query)}`, { headers: { authorization: `Bearer ${token}` } })
    ).json();
  const view = (query = {}) => ask("view", query);
  return { ask, view, about: async (name) => (await view({ filter: name })).busiest[0] };
}

const app = async (children) => (await system.start(supervisor({ name: "app", children }))).children;
const nodesOf = ({ children }) => children.flatMap((child) => [child, ...nodesOf(child)]);
const Failing = genServer({
  calls: {
    fail(_, text) {
      throw new Error(text);
    },
  },
});
const failOnce = async (parent, text) =>
  failure((await parent.addChild(Failing().with({ restart: "temporary" }))).call("fail", text));
const letters = (i) => [...String(i)].map((digit) => "abcdefghij"[digit]).join("");

describe("crashes", () => {
  test("that differ only in ids, numbers or keys are one entry, and mark their branch", async () => {
    const { view } = await open();
    const { clients, rooms } = await app({
      clients: dynamicSupervisor({}),
      rooms: entities({ name: "rooms", entity: () => Failing(), backoff: { initial: 0 } }),
    });
    await failOnce(clients, "the real bug");
    for (let i = 0; i < 60; i++) await failOnce(clients, `no answer for user ${i}`);
    for (const key of ["lobby", "attic"]) await failure(rooms.get(key).call("fail", `no row for ${key}`));
    const { incidents, tree, alerts } = await view();
    expect(incidents.map(({ name, reason, count }) => [name, reason, count])).toEqual([
      ["app/rooms/*", "Error: no row for attic", 2],
      ["app/clients/*", "Error: no answer for user 59", 60],
      [expect.stringMatching(/^app\/clients\/\d+$/), "Error: the real bug", 1],
    ]);
    expect(incidents[0].examples.map(({ name }) => name)).toEqual(["app/rooms/attic", "app/rooms/lobby"]);
    expect(nodesOf(tree).flatMap(({ name, dying }) => (dying > 0 ? [[name, dying]] : []))).toEqual([
      ["app/clients", 61],
      ["app/rooms", 2],
    ]);
    const kind = expect.stringMatching(/^children-(dying|died)$/);
    expect(alerts).toContainEqual(expect.objectContaining({ name: "app/clients", kind, count: 61 }));
  });

  test("in ever new words push out only their like", async () => {
    const { view } = await open();
    const { clients, db } = await app({ clients: dynamicSupervisor({}), db: server() });
    await crash(db, new Error("the real bug"));
    for (let i = 0; i < 80; i++) await failOnce(clients, `no user ${letters(i)}`);
    const { incidents, tree, alerts } = await view();
    expect([incidents.length, incidents.at(-1).reason]).toEqual([50, "Error: the real bug"]);
    expect(nodesOf(tree).find(({ name }) => name === "app").dying).toBe(0);
    expect(alerts.map(({ name }) => name)).toEqual(["app/clients"]);
  });
});

test("a child that retries is an alert, also in the middle of a try, until it runs", async () => {
  const { view } = await open();
  let tries = 0;
  let connect, trying;
  const third = new Promise((resolve) => (trying = resolve));
  const Database = genServer({
    init: () => (++tries < 3 ? Promise.reject(new Error("refused")) : new Promise((r) => trying((connect = r)))),
    calls: { ping() {} },
  });
  const { db } = await app({ db: Database().with({ retry: { initial: 1 }, startTimeout: HOUR }) });
  await third;
  const ping = db.with({ timeout: HOUR }).call("ping");
  expect(await view()).toMatchObject({
    troubled: 1,
    alerts: [{ name: "app/db", kind: "retrying", count: 2, reason: "Error: refused", nextTry: 0, mail: 1 }],
  });
  connect();
  await ping;
  expect(await view()).toMatchObject({ troubled: 0, alerts: [] });
});

test("entities that cannot be loaded mark their set", async () => {
  const { view } = await open();
  const store = Object.assign(memoryStore(), { read: () => Promise.reject(new Error("refused")) });
  const durable = { store, save: (state) => state };
  const { rooms } = await app({ rooms: entities({ name: "rooms", entity: () => server(), durable }) });
  for (const key of "abc") await failure(rooms.get(key).call("ping"));
  const { alerts, tree } = await view();
  expect(alerts).toEqual([expect.objectContaining({ name: "app/rooms", reason: expect.stringContaining("refused") })]);
  expect(nodesOf(tree).find(({ name }) => name === "app/rooms").dying).toBe(3);
  expect((await view()).totals.crashes).toBe(3);
});

test("an alert and a crash name the innermost cause, once, with its secrets masked", async () => {
  const { view } = await open();
  const refused = new Error("cannot reach postgres://ann:hunter2@db");
  const down = (error) =>
    genServer({ init: () => Promise.reject(error) })().with({ retry: { initial: HOUR, max: HOUR } });
  await app({
    fetch: down(new TypeError("fetch failed", { cause: new AggregateError([refused]) })),
    quoted: down(new Error("no rows: timed out", { cause: new Error("timed out") })),
  });
  const { alerts, incidents } = await view();
  for (const list of [alerts, incidents]) {
    expect(Object.fromEntries(list.map(({ name, reason }) => [name, reason]))).toEqual({
      "app/fetch": expect.stringMatching(/^TypeError: fetch failed \(Error: cannot reach postgres:.*@db\)$/),
      "app/quoted": "Error: no rows: timed out",
    });
    expect(JSON.stringify(list)).not.toContain("hunter2");
  }
});

test("an alert says when the children have stopped dying", async () => {
  const { view } = await open();
  const { clients } = await app({ clients: dynamicSupervisor() });
  const now = jest.spyOn(performance, "now").mockReturnValue(performance.now());
  try {
    for (let i = 0; i < 3; i++) {
      const client = await clients.addChild(server().with({ restart: "temporary" }));
      await failure(client.call("crash", new Error("boom")));
    }
    await clients.countChildren();
    expect((await view()).alerts).toMatchObject([{ kind: "children-dying" }]);
    now.mockReturnValue(performance.now() + 10_000);
    expect((await view()).alerts).toMatchObject([{ kind: "children-died", count: 3 }]);
  } finally {
    now.mockRestore();
  }
});

test("an entity is found by its key or its path among more than a snapshot lists", async () => {
  const { rooms } = await app({ rooms: entities({ name: "rooms", entity: (key) => server({ key }) }) });
  for (const key of ["a/1", ...Array.from({ length: 300 }, (_, i) => `a/1${i}`)]) await rooms.get(key).call("ping");
  const { ask, view, about } = await open({ contents: true });
  const found = await about("app/rooms/a/1");
  expect([found.entityKey, (await about("a/1")).name]).toEqual(["a/1", "app/rooms/a/1"]);
  expect(await ask("contents", { key: found.key })).toMatchObject({ state: { key: "a/1" } });
  const { selected, actors, tree } = await view({ key: found.key, entity: "a/1" });
  const set = nodesOf(tree).find(({ name }) => name === "app/rooms");
  expect([selected.name, actors, set.hidden + set.children.length]).toEqual(["app/rooms/a/1", 304, 301]);
});

test("dead letters are counted by cause and target, without their contents", async () => {
  const { view } = await open();
  const { db, rooms } = await app({
    db: server().with({ mailbox: { size: 1, overflow: "drop" } }),
    rooms: entities({ name: "rooms", entity: () => server() }),
  });
  for (const key of "abc") await failure(rooms.get(key).call("nope", "private"));
  for (let i = 0; i < 3; i++) db.send("private");
  await setImmediate();
  const { deadLetters } = await view();
  expect(deadLetters).toMatchObject([
    { cause: "unhandled", target: "app/rooms/*", count: 3, handler: "nope", lastTarget: "app/rooms/c" },
    { cause: "full", target: "app/db", count: 2 },
    { cause: "unhandled", target: "app/db", count: 1 },
  ]);
  expect(JSON.stringify(deadLetters)).not.toContain("private");
});

test("time is shown for code after an await, for waits, and for a handler that was stuck already", async () => {
  const Worker = genServer({
    calls: {
      wait: () => sleep(40),
      async spin() {
        await setImmediate();
        for (const end = performance.now() + 40; performance.now() < end;);
      },
    },
  });
  const { waiter, spinner, stuck } = await app({
    waiter: Worker(),
    spinner: Worker(),
    stuck: server(),
    idle: Worker(),
  });
  void failure(stuck.call("hang"));
  const { view } = await open();
  await view({ profile: "" });
  await waiter.call("wait");
  await spinner.call("spin");
  const { rows } = (await view({ profile: "" })).profile;
  const of = (name) => rows.find(({ path }) => path === `app/${name}`);
  expect(of("spinner").running).toBeGreaterThanOrEqual(40);
  expect(of("waiter").busy - of("waiter").running).toBeGreaterThan(0);
  expect(of("waiter").busy).toBeGreaterThanOrEqual(35);
  expect(of("stuck")).toMatchObject({ messages: 0, running: 0 });
  expect(of("stuck").busy).toBeGreaterThanOrEqual(of("waiter").busy + of("spinner").busy);
  expect(of("idle")).toBeUndefined();
});

describe("a trace", () => {
  const Front = genServer({
    calls: {
      async get(_, back) {
        await setImmediate();
        await back.call("ping");
        return "the reply";
      },
      login() {},
      crash: () => JSON.parse(""),
    },
    casts: { note() {} },
  });

  async function follow(options) {
    const children = await app({ front: Front(), back: server() });
    const { view, about } = await open(options);
    const query = { key: (await about("app/front")).key, trace: "" };
    await view(query);
    return { ...children, steps: async () => (await view(query)).sequence.steps };
  }

  test("follows one actor through awaits and a restart, and shows no contents", async () => {
    const { front, back, steps } = await follow();
    await back.call("ping");
    await front.call("get", back);
    await failure(front.call("crash"));
    front.cast("note", "private");
    await front.call("login", "private");
    const seen = await steps();
    expect(seen.slice(0, 6).map(({ kind, from, to }) => [kind, from, to])).toEqual([
      ["call", "", "app/front"],
      ["call", "app/front", "app/back"],
      ["reply", "app/back", "app/front"],
      ["reply", "app/front", ""],
      ["call", "", "app/front"],
      ["crash", undefined, "app/front"],
    ]);
    expect(seen).toContainEqual(expect.objectContaining({ kind: "cast", from: "", label: "note" }));
    expect(seen.at(-1)).toMatchObject({ kind: "reply", label: expect.stringMatching(/^login/) });
    expect(JSON.stringify(seen)).not.toMatch(/private|the reply/);
  });

  test("with contents shows messages, masked and redacted, and no reply", async () => {
    const { front, back, steps } = await follow({ contents: true });
    front.cast("note", 7, { password: "private" });
    await front.call("login", "private");
    await front.call("get", back);
    const seen = await steps();
    expect(seen.slice(0, 2).map(({ contents }) => contents)).toEqual([expect.stringMatching(/^\(7,/), '"[login]"']);
    expect(JSON.stringify(seen)).not.toMatch(/private|the reply/);
  });

  test("stays small under a flood", async () => {
    const { front, steps } = await follow();
    for (let i = 0; i < 5000; i++) front.cast("note");
    await front.call("login");
    expect((await steps()).length).toBeLessThanOrEqual(100);
  });
});

test("nothing is measured until a page asks, or once it has stopped asking", async () => {
  const kernel = kernelOf(system);
  const hooks = () => [kernel.taps, kernel.callListeners];
  await (await open()).view();
  expect(hooks()).toEqual([undefined, undefined]);
  jest.useFakeTimers({ doNotFake: ["performance"] });
  try {
    const probes = new Probes(kernel, false);
    probes.profile();
    for (const name of "abcdef") probes.sequence(name, false);
    expect(kernel.callListeners).toHaveLength(5);
    jest.advanceTimersByTime(5000);
    expect(hooks()).toEqual([undefined, undefined]);
  } finally {
    jest.useRealTimers();
  }
});

withNats("a cluster", ({ server: nats, atEnd }) => {
  test("is shown with its nodes and shards", async () => {
    const other = createSystem({ logger: silent });
    atEnd(() => other.shutdown());
    const join = async (member, name) => {
      const cluster = await member.start(clusterNode({ name, nats: { servers: nats().url } }));
      return member.start(sharded(cluster, { name: "rooms", entity: () => server() }));
    };
    const [rooms] = await Promise.all([join(system, "one"), join(other, "two")]);
    const { view } = await open();
    const owned = ({ sets }) => sets[0].owners.flatMap(({ shards }) => shards).length;
    let cluster;
    do {
      // A shard that one node has released for the other has no owner until mail needs it again.
      await rooms.get("lobby").with({ timeout: HOUR }).call("ping");
      ({ cluster } = await view());
    } while (cluster.sets[0].owners.length < 2 || owned(cluster) === 0);
    expect(cluster).toMatchObject({
      nodes: [{ node: "one", connected: true, nodes: ["two"] }],
      sets: [{ name: "rooms", owners: [{ node: "one" }, { node: "two" }] }],
    });
  });
});
