// Two kinds of load on a port of the loopback interface. Each ends by itself, and fails on a wrong or missing response.
import { setImmediate } from "node:timers/promises";
import { Connection } from "./connection.js";

export const CONNECTIONS = 64;
/** How long after the end of a load its last response may come. */
const GRACE_MS = 20_000;

export interface Sample {
  /** Milliseconds, for each request. */
  readonly latencies: readonly number[];
  /** Responses a second. */
  readonly rate: number;
}

type Load = (connections: readonly Connection[], latencies: number[]) => Promise<unknown>;

async function sample(port: number, ms: number, load: Load): Promise<Sample> {
  const connections = await Promise.all(Array.from({ length: CONNECTIONS }, () => Connection.open(port)));
  const closeAll = (reason?: Error): void => connections.forEach((connection) => connection.close(reason));
  const deadline = setTimeout(() => closeAll(new Error("the service did not answer in time")), ms + GRACE_MS);
  try {
    // A connection's first request also waits for the service to accept it, so that one is not timed.
    await Promise.all(connections.map((connection) => connection.order()));
    const latencies: number[] = [];
    const start = performance.now();
    await load(connections, latencies);
    return { latencies, rate: (latencies.length * 1000) / (performance.now() - start) };
  } finally {
    clearTimeout(deadline);
    closeAll();
  }
}

/** All the requests that a sample made, timed or not. */
export function requestsOf({ latencies }: Sample): number {
  return latencies.length + CONNECTIONS;
}

/** For `ms`, each connection sends a request as soon as its last is answered. */
export function saturate(port: number, ms: number): Promise<Sample> {
  return sample(port, ms, (connections, latencies) => {
    const end = performance.now() + ms;
    return Promise.all(
      connections.map(async (connection) => {
        for (let sent = performance.now(); sent < end; sent = performance.now()) {
          await connection.order();
          latencies.push(performance.now() - sent);
        }
      }),
    );
  });
}

/**
 * For `ms`, requests fall due at even intervals, whatever the service does. Each is timed from when it was due, not
 * from when a connection was free, so a pause counts against every request that it holds up.
 */
export function atFixedRate(port: number, ms: number, perSecond: number): Promise<Sample> {
  return sample(port, ms, async (connections, latencies) => {
    const free = [...connections];
    const total = Math.ceil((perSecond * ms) / 1000);
    const start = performance.now();
    let failure: unknown;
    async function send(connection: Connection, due: number): Promise<void> {
      await connection.order();
      latencies.push(performance.now() - due);
      free.push(connection);
    }
    // It polls, since a timer is good only to a millisecond, which is more than a response takes.
    for (let sent = 0; latencies.length < total; await setImmediate()) {
      if (failure !== undefined) throw failure;
      for (; sent < total && free.length > 0; sent++) {
        const due = start + (sent * 1000) / perSecond;
        if (due > performance.now()) break;
        send(free.shift()!, due).catch((error: unknown) => (failure ??= error));
      }
    }
  });
}
