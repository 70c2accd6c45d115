import { fork } from "node:child_process";
import { once } from "node:events";
import { setTimeout } from "node:timers/promises";
import { figure, median, printTable } from "../../measure.js";
import { NatsServer, natsServerPath } from "../cluster/server.js";
import { nodeTree, quietSystem } from "./node.js";

const KEYS = Array.from({ length: 1000 }, (_, key) => `user-${key}`);
let clusters = 0;

/** Milliseconds from a signal to one of two nodes until the other has answered for every key that the first had. */
async function takeOver(servers: string, lease: number, signal: NodeJS.Signals): Promise<number> {
  const cluster = `bench-${++clusters}`;
  const system = quietSystem();
  const { counters } = (await system.start(nodeTree("main", cluster, servers, lease))).children;
  const other = fork(new URL("other-node.js", import.meta.url), [cluster, servers, String(lease)]);
  try {
    await once(other, "message");
    const pids = await Promise.all(KEYS.map((key) => counters.get(key).call("pid")));
    const theirs = KEYS.filter((_, index) => pids[index] === other.pid);
    if (theirs.length === 0) throw new Error("the other node has no key");
    // At any point between two renewals.
    await setTimeout((Math.random() * lease) / 5);
    const start = performance.now();
    other.kill(signal);
    // A call that is on its way to a killed node is lost, so it must time out. An orderly stop may fail none.
    const ask = (key: string): PromiseLike<number | undefined> =>
      signal === "SIGTERM"
        ? counters.get(key).call("pid")
        : counters
            .get(key)
            .with({ timeout: 100 })
            .call("pid")
            .catch(() => undefined);
    for (let left = theirs; left.length > 0;) {
      const answers = await Promise.all(left.map(ask));
      left = left.filter((_, index) => answers[index] !== process.pid);
    }
    return performance.now() - start;
  } finally {
    other.kill("SIGKILL");
    await system.shutdown();
  }
}

export async function failover(): Promise<void> {
  if (natsServerPath === undefined) return console.log("Failover is left out: nats-server is not installed.");
  const server = await new NatsServer().start();
  const rows = [["Until all of a node's keys have moved", "Lease, ms", "Median, ms", "Longest, ms", "Trials"]];
  try {
    for (const [label, lease, signal, trials] of [
      ["an orderly stop", 2000, "SIGTERM", 3],
      ["kill -9", 2000, "SIGKILL", 3],
      ["kill -9, default lease", 10_000, "SIGKILL", 1],
    ] as const) {
      const times: number[] = [];
      while (times.length < trials) times.push(await takeOver(server.url, lease, signal));
      rows.push([label, `${lease}`, figure(median(times)), figure(Math.max(...times)), `${trials}`]);
    }
  } finally {
    await server.close();
  }
  printTable(rows);
}
