import { createServer } from "node:https";
import { text } from "node:stream/consumers";
import { createName } from "troupe";
import { genServer, httpServer, supervisor } from "troupe/behaviors";
import { clusterNode, singleton } from "troupe/cluster";
import { createNetwork, simulate, withTestSystem } from "troupe/testing";
import { onProcess, onThread } from "troupe/threads";
import { failure } from "../../core/test/support.js";
import { pause, violation } from "./support.js";

const CHILDREN = new URL("fixtures/children.js", import.meta.url);
const start = async (system, children) => (await system.start(supervisor({ name: "app", children }))).children;

describe.each([
  ["thread", onThread],
  ["process", onProcess],
])("a child on a %s", (_, on) => {
  test("runs on the virtual clock, gets copies, reaches a sibling, and is restarted", () =>
    withTestSystem(async (system) => {
      const { a, b } = await start(system, { a: on(CHILDREN).Counter(1), b: on(CHILDREN).Counter(7) });
      const [item, began] = [{}, Date.now()];
      expect([await a.call("keep", item), item]).toEqual([{ kept: true }, {}]);
      expect((await a.call("later", 4000)) - began).toBe(4000);
      expect([await a.call("ask", b), await a.call("add", 1)]).toEqual([7, 2]);
      a.kill();
      await system.advance(10);
      expect(await a.call("add", 0)).toBe(1);
    }));

  test("recovers from every fault, and leaves nothing behind", async () => {
    const { faults } = await simulate({
      seed: 1,
      runs: Number(process.env.SIMULATION_RUNS ?? 30),
      async run({ system, eventually }) {
        const { a, b } = await start(system, { a: on(CHILDREN).Counter(), b: on(CHILDREN).Counter(7) });
        eventually("they reach each other", async () => (await a.call("ask", b)) === 7);
        await Promise.allSettled([a.call("later", 10), a.call("ask", b), b.call("add", 0)]);
      },
    });
    expect(faults.kill).toBeGreaterThan(0);
  });
});

test("a real thread is waited for at the shutdown", async () => {
  const test = async (system) => (await start(system, { a: onThread(CHILDREN).Counter(1) })).a.call("add", 1);
  expect(await withTestSystem(test, { autoAdvance: false })).toBe(2);
});

describe("cluster nodes", () => {
  /** Two nodes that both want to run one singleton. `running` has the name of each node that does. */
  async function startPair(system) {
    const network = createNetwork(system);
    const running = new Set();
    const Leader = genServer({
      init: (name, { self }) => (running.add(name), self.onExit(() => running.delete(name)), name),
      calls: { where: ({ state }) => state },
    });
    const systems = { east: system, west: network.addSystem("west") };
    const apps = {};
    for (const [name, home] of Object.entries(systems)) {
      const tree = supervisor({ name, strategy: "rest-for-one", children: { cluster: clusterNode({ name }) } });
      apps[name] = await home.start(
        tree.and(({ cluster }) => ({ leader: singleton(cluster, createName("leader"), () => Leader(name)) })),
      );
    }
    return { network, systems, running, apps };
  }

  test("meet without NATS, can be parted, and hand a singleton over", () =>
    withTestSystem(async (system) => {
      const { network, systems, apps } = await startPair(system);
      const { cluster, leader } = apps.west.children;
      expect(await leader.call("where")).toBe("east");
      network.disconnect(systems.east, systems.west);
      await system.advance(10_000);
      expect(cluster.listNodes()).not.toContain("east");
      network.reconnect(systems.east, systems.west);
      await system.advance(10_000);
      expect(cluster.listNodes()).toContain("east");
      await apps.east.stop();
      expect(await leader.call("where")).toBe("west");
    }));

  test("have their singleton back after any faults", async () => {
    const { faults } = await simulate({
      seed: 1,
      runs: Number(process.env.SIMULATION_RUNS ?? 20),
      async run({ system, eventually }) {
        const { apps, running } = await startPair(system);
        eventually("one runs, and answers", async () => {
          return running.has(await apps.west.children.leader.call("where")) && running.size === 1;
        });
        await system.advance(3000);
      },
    });
    expect(faults["fault-point"]).toBeGreaterThan(0);
  });
});

describe("an HTTP child", () => {
  async function handle(request, response) {
    const body = await text(request);
    await pause(1000);
    response.writeHead(201, { "set-cookie": ["a=1", "b=2"] }).end(`${request.method} ${request.url} ${body}`);
  }

  test.each([
    ["handle", { handle }],
    ["create, with TLS", { create: () => createServer(handle) }],
  ])("made by %s answers without a socket, and drains", (_, options) =>
    withTestSystem(async (system) => {
      const { http } = await start(system, { http: httpServer({ port: 80, ...options }) });
      const url = await http.call("url");
      const pending = system.fetch("/orders?n=1", { method: "POST", body: "tea" });
      await system.advance(500);
      await http.stop();
      const response = await pending;
      expect([response.status, await response.text(), system.now()]).toEqual([201, "POST /orders?n=1 tea", 1000]);
      expect(response.headers.getSetCookie()).toEqual(["a=1", "b=2"]);
      expect(url).toMatch(/^https?:\/\/127.0.0.1:80$/);
    }),
  );

  test("refuses a port that is taken, and a kill cuts its requests", () =>
    withTestSystem(async (system) => {
      const http = await system.start(httpServer({ port: 8080, handle }));
      expect((await failure(system.start(httpServer({ port: 8080, handle })))).code).toBe("EADDRINUSE");
      const cut = failure(system.fetch("http://localhost:8080/"));
      await system.advance(1);
      http.kill();
      expect((await cut).code).toBe("noconnection");
      expect((await failure(system.fetch("/"))).message).toBe("no HTTP child is listening in this system");
    }));

  const shop = (fixed) => ({
    async run({ system, always }) {
      const row = { seats: 1 };
      const book = async (_, response) => {
        const free = await pause(2).then(() => row.seats > 0);
        await pause(2).then(() => free && (!fixed || row.seats > 0) && row.seats--);
        response.end();
      };
      await start(system, { http: httpServer({ port: 0, handle: book }) });
      always("no seat is sold twice", () => row.seats >= 0);
      await Promise.allSettled([system.fetch("/book"), pause(50).then(() => system.fetch("/book"))]);
    },
  });

  test("has its requests searched", async () => {
    expect((await violation(shop(false))).report).toMatchObject({
      check: "always",
      timeline: expect.stringContaining("test sends GET /book"),
    });
    await simulate({ seed: 1, runs: Number(process.env.SIMULATION_RUNS ?? 100), ...shop(true) });
  });
});

describe("with contain", () => {
  const Careless = genServer({
    calls: {
      timer: () => void setTimeout(() => JSON.parse("{"), 5),
      promise: () => void pause(5).then(() => JSON.parse("{")),
    },
  });
  const restartsAfter = async (system, call) => {
    const reasons = [];
    system.subscribe(({ type, reason }) => type === "restart" && reasons.push(reason.name));
    await (await start(system, { child: Careless() })).child.call(call);
    await system.advance(10);
    return reasons;
  };

  test.each(["timer", "promise"])("a stray error in a %s crashes only its actor", async (call) => {
    expect(await withTestSystem((system) => restartsAfter(system, call), { contain: true })).toEqual(["SyntaxError"]);
    const run = async ({ system }) => expect(await restartsAfter(system, call)).toEqual(["SyntaxError"]);
    await simulate({ seed: 1, runs: 20, faults: false, contain: true, run });
  });
});
