// Calls between two processes beside raw NATS request/reply over the same server, and a singleton's failover time.
import { fork, type ChildProcess } from "node:child_process";
import { setTimeout } from "node:timers/promises";
import { connect } from "@nats-io/transport-node";
import { figure, median, medians, printTable, rate, ratio } from "../../measure.js";
import { NatsServer, natsServerPath } from "./server.js";
import { echoName, nodeTree, RAW_SUBJECT, system, type Order } from "./shared.js";

const LEASE = 2000;

if (natsServerPath === undefined) {
  console.log("Skipped: nats-server is not installed.");
  process.exit();
}

const server = await new NatsServer().start();
const children: ChildProcess[] = [];
function startNode(lease: number | "none"): void {
  children.push(fork(new URL("responder.js", import.meta.url), [`node-${children.length}`, server.url, String(lease)]));
}

function callsASecond(count: number, width: number, call: (order: Order) => PromiseLike<Order>): Promise<number> {
  async function lane(): Promise<void> {
    for (let id = 0; id < count / width; id++) {
      if ((await call({ id, item: "teapot" })).id !== id) throw new Error("a call got another's reply");
    }
  }
  return rate(count, () => Promise.all(Array.from({ length: width }, lane)));
}

try {
  startNode("none");
  const { cluster } = (await system.start(nodeTree("caller", server.url))).children;
  const echo = await cluster.whereis("node-0", echoName);
  // Without the stack trace that it takes for each request by default, the client is at its fastest.
  const raw = await connect({ servers: server.url, noAsyncTraces: true });
  const rows = [["Calls a second", "Troupe", "NATS request/reply, JSON", "Ratio"]];
  for (const [label, count, width] of [
    ["one at a time", 2000, 1],
    ["100 in flight", 10_000, 100],
  ] as const) {
    const { troupe, nats } = await medians({
      troupe: () => callsASecond(count, width, (order) => echo.call("echo", order)),
      nats: () =>
        callsASecond(count, width, async (order) => (await raw.request(RAW_SUBJECT, JSON.stringify(order))).json()),
    });
    rows.push([label, figure(troupe), figure(nats), ratio(troupe, nats)]);
  }
  await raw.close();
  printTable(rows);

  const address = cluster.addressOf(echoName);

  /** From the signal until the first reply from another node. */
  async function failover(signal: NodeJS.Signals): Promise<number> {
    startNode(LEASE);
    const standby = `node-${children.length - 1}`;
    while (!cluster.listNodes().includes(standby)) await setTimeout(10);
    const pid = await address.call("pid");
    const start = performance.now();
    children.find((child) => child.pid === pid)!.kill(signal);
    await address.join().catch(() => {});
    if ((await address.call("pid")) === pid) throw new Error("the singleton has not moved");
    return performance.now() - start;
  }

  startNode(LEASE);
  await address.call("pid");
  const times = [[`Failover, with a lease of ${LEASE} ms`, "Median of 3, ms"]];
  for (const [label, signal] of [
    ["kill -9", "SIGKILL"],
    ["orderly shutdown", "SIGTERM"],
  ] as const) {
    times.push([label, figure(median([await failover(signal), await failover(signal), await failover(signal)]))]);
  }
  printTable(times);
} finally {
  await system.shutdown();
  for (const child of children) child.kill("SIGKILL");
  await server.close();
}
