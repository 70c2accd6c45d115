import { fork } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { fileURLToPath } from "node:url";
import pg from "pg";
import { withPostgres } from "../../stores/test/support.js";
import { proposedNode, shardOf } from "../src/sharding/placement.js";
import { MEMBER, Members } from "./members.js";
import { onRelease, withHistory } from "./released.js";
import { withNats } from "./support.js";

const PROGRAM = fileURLToPath(new URL("fixtures/counter-node.js", import.meta.url));
const COUNTERS = 1000;

/** Sends increments through the nodes in turn, as a load balancer would, and counts what it learns. */
class Clients extends EventEmitter {
  counters = Array.from({ length: COUNTERS }, (_, key) => ({ key: `${key}`, attempted: 0, answers: [], busy: 0 }));
  /** The nodes that get new calls. */
  nodes = [];
  failures = [];
  logs = [];
  pending = new Map();
  sent = 0;
  timeout = 60_000;
  #turn = 0;

  constructor(settings, atEnd) {
    super();
    Object.assign(this, { settings, atEnd });
    const timer = setInterval(() => (this.#send(), this.emit("tick")), 10);
    atEnd(() => clearInterval(timer));
  }

  async start(name, leaseTimeout) {
    const child = fork(PROGRAM, [JSON.stringify({ name, leaseTimeout, ...this.settings })], { execArgv: [] });
    const node = { name, child, exited: once(child, "exit") };
    this.atEnd(() => child.kill("SIGKILL"));
    child.on("message", ({ ready, log, id, ...answer }) => {
      if (ready) this.nodes.push(node);
      if (log) this.logs.push(`${name} ${log}`);
      this.#settle(id, answer);
    });
    child.on("disconnect", () => {
      for (const [id, call] of this.pending) if (call.node === node) this.#settle(id, { error: "its node has ended" });
    });
    await this.until(() => this.nodes.includes(node) || child.exitCode !== null);
    expect(child.exitCode).toBeNull();
    return node;
  }

  /** Sends it no more calls, and gives its process. */
  remove(node) {
    this.nodes = this.nodes.filter((other) => other !== node);
    return node.child;
  }

  /** It is stopped with calls of its own on their way, and its process must end by itself. */
  async stop(node) {
    this.remove(node).send({ stop: true });
    expect(await node.exited).toEqual([0, null]);
  }

  async until(condition) {
    while (!condition()) await once(this, "tick");
  }

  /** Ends when every counter has answered a new call, from its home among these nodes. */
  settledOn(...names) {
    const since = this.sent;
    const isHome = ({ key, latest }) => latest?.id > since && latest.home === proposedNode(shardOf(key), names);
    return this.until(() => this.counters.every(isHome));
  }

  #settle(id, { error, count, home }) {
    const { counter } = this.pending.get(id) ?? {};
    if (!this.pending.delete(id)) return;
    counter.busy--;
    if (error !== undefined) return void this.failures.push({ id, error });
    counter.answers.push(count);
    counter.latest = { id, home };
  }

  #send() {
    for (let tries = 0; tries < 20 && this.nodes.length > 0; tries++) {
      const counter = this.counters[this.#turn++ % COUNTERS];
      if (counter.busy === 2) continue;
      const [id, node] = [++this.sent, this.nodes[Math.floor(this.#turn / 7) % this.nodes.length]];
      counter.attempted++;
      counter.busy++;
      this.pending.set(id, { counter, node });
      node.child.send({ id, key: counter.key, timeout: this.timeout });
    }
  }
}

withPostgres("sharded counters", (postgres) =>
  withNats("on real nodes", ({ server, atEnd }) => {
    const clientsOf = () => new Clients({ nats: server().url, postgres: postgres().url }, atEnd);

    async function query(text) {
      const client = new pg.Client(postgres().url);
      await client.connect();
      return (await client.query(text).finally(() => client.end())).rows;
    }

    test("last through kill -9, a pause longer than the lease, a new node and a rolling deploy", async () => {
      const clients = clientsOf();
      // The nodes that are to be lost have short leases. No load on the machine can make the others' run out.
      const [short, long] = [4000, 60_000];
      const [a, b, c] = await Promise.all([
        clients.start("a", long),
        clients.start("b", short),
        clients.start("c", short),
      ]);
      await clients.settledOn("a", "b", "c");

      clients.timeout = 2000;
      clients.remove(b).kill("SIGKILL");
      await clients.settledOn("a", "c");

      clients.remove(c).kill("SIGSTOP");
      await clients.settledOn("a");
      c.child.kill("SIGCONT");
      clients.nodes.push(c);
      await clients.settledOn("a", "c");
      clients.timeout = 60_000;
      const lastOfFaults = clients.sent;

      const d = await clients.start("d", long);
      await clients.settledOn("a", "c", "d");
      for (const node of [c, a, d]) {
        await clients.stop(node);
        await clients.start(node.name, long);
      }
      await clients.settledOn("a", "c", "d");
      const last = clients.nodes.splice(0);
      await clients.until(() => clients.pending.size === 0);
      await Promise.all(last.map((node) => clients.stop(node)));

      expect(clients.failures.filter(({ id }) => id > lastOfFaults)).toEqual([]);
      expect(clients.logs.some((line) => /^c .*stops its entities/.test(line))).toBe(true);
      const rows = await query("select key, data from troupe_entities");
      const stored = new Map(rows.map(({ key, data }) => [key, JSON.parse(data).data[0]]));
      const wrong = clients.counters.filter(({ key, answers, attempted }) => {
        const count = stored.get(key);
        return !(new Set(answers).size === answers.length && Math.max(...answers) <= count && count <= attempted);
      });
      expect(wrong).toEqual([]);
    }, 240_000);

    withHistory(
      "do not disturb a node of the first release",
      async () => {
        const clients = clientsOf();
        clients.settings.cluster = "mixed";
        const x = await clients.start("x", 60_000);
        const members = new Members(atEnd, { cluster: "mixed", nodeTimeout: 20_000, nats: { servers: server().url } });
        const up = Promise.all(
          ["x", "y"].map((name) => members.next(({ type, node }) => type === "node-up" && node === name)),
        );
        const old = await members.start("old", {}, onRelease(MEMBER));
        await clients.start("y", 60_000);
        await Promise.all([up, clients.settledOn("x", "y")]);
        const down = members.next(({ type }) => type === "node-down");
        await clients.stop(x);
        await Promise.all([down, clients.settledOn("y"), old.ask("contend")]);
        expect([clients.failures, members.all("log"), members.all("node-down").length]).toEqual([[], [], 1]);
        expect((await old.ask("who")).node).toBe("old");
      },
      120_000,
    );
  }),
);
