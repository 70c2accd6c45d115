// Nodes in processes of their own, and a cluster of three servers.
import { fork } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { jetstreamManager } from "@nats-io/jetstream";
import { connect } from "@nats-io/transport-node";
import { freePorts } from "../../bench/src/free-ports.js";
import { Journal, NatsServer } from "./support.js";

export const MEMBER = fileURLToPath(new URL("fixtures/member.js", import.meta.url));

/** Runs fixtures/member.js, and keeps all that its processes report in one journal. */
export class Members {
  journal = new Journal().setMaxListeners(0);
  #asked = 0;

  constructor(atEnd, options) {
    Object.assign(this, { atEnd, options });
  }

  async start(name, options = {}, program = MEMBER) {
    const args = [JSON.stringify({ name, ...this.options, ...options })];
    const child = fork(program, args, { execArgv: [], serialization: "advanced" });
    this.atEnd(() => child.kill("SIGKILL"));
    const ready = this.next(({ type, by }) => type === "ready" && by === name);
    const exited = once(child, "exit");
    child.on("message", this.journal.add);
    const unlessExited = (promise) =>
      Promise.race([promise, exited.then(() => Promise.reject(new Error(`node "${name}" has exited`)))]);
    await unlessExited(ready);
    const ask = async (order, ...args) => {
      const number = ++this.#asked;
      const answer = this.next((entry) => entry.number === number);
      child.send({ number, order, args });
      const { value, error } = await unlessExited(answer);
      if (error !== undefined) throw Object.assign(new Error(error.message), error);
      return value;
    };
    return { name, ask, kill: () => (child.kill("SIGKILL"), exited) };
  }

  next(matches) {
    return this.journal.find(matches, this.journal.all.length);
  }

  all(type) {
    return this.journal.all.filter((entry) => entry.type === type);
  }

  /** The singleton's instances in the order of their work. If two ever ran at once, one of them is listed twice. */
  get reigns() {
    const work = this.all("work").sort((a, b) => Number(a.at - b.at));
    return work.filter(({ token }, i) => token !== work[i - 1]?.token).map(({ token }) => token);
  }
}

/** Their names are their indices. JetStream has no leader yet. */
export async function startServers(atEnd) {
  const ports = await freePorts(6);
  const routes = ports.splice(3).map((port) => `127.0.0.1:${port}`);
  const servers = ports.map((port, index) => {
    const cluster = { name: "test", listen: routes[index], routes: routes.map((route) => `nats://${route}`) };
    const config = { server_name: `${index}`, jetstream: {}, cluster, lame_duck_grace_period: "1s" };
    const server = Object.assign(new NatsServer(JSON.stringify(config, null, 1)), { port });
    atEnd(() => server.close());
    return server;
  });
  return Promise.all(servers.map((server) => server.start()));
}

/** Waits until every server is up to date with the default cluster's bucket, and gives the one that leads it. */
export async function leaderOf(servers) {
  const connection = await connect({ servers: servers.map(({ url }) => url) });
  const { streams } = await jetstreamManager(connection, { checkAPI: false, timeout: 1000 });
  for (;;) {
    const { leader, replicas = [] } = (await streams.info("KV_troupe-default").catch(() => ({}))).cluster ?? {};
    if (leader && replicas.filter(({ current, active }) => current && active < 1e9).length === 2) {
      await connection.close();
      return servers[Number(leader)];
    }
    // The servers have no event for this.
    await sleep(100);
  }
}
