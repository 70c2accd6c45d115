import { pino } from "pino";
import { createSystem, type AnyRef } from "troupe";
import { supervisor } from "troupe/behaviors";
import { atMost, exactly, leftOver, type Finding } from "./check.js";
import { watchHandles } from "./leaks.js";
import { Client, live, shared, startEcho, Stray } from "./stray-client.js";

const ACTORS = 1000;
const ROUNDS = 100;
const WARM_ROUNDS = 20;
const BYSTANDERS = 100;

function heapUsed(): number {
  globalThis.gc!();
  return process.memoryUsage().heapUsed;
}

/**
 * Each of 1,000 actors has 100 stray errors, beside 100 that have none. All have timers, a listener and a fork, and
 * one in ten has a socket, since connections are slow to make.
 */
export async function strayErrors(): Promise<Finding[]> {
  const echo = await startEcho();
  const newHandles = watchHandles();

  const system = createSystem({ contain: true, logger: pino({}, { write: () => {} }) });
  const ids = Array.from({ length: ACTORS + BYSTANDERS }, (_, index) => `client${index}`);
  const children = Object.fromEntries(ids.map((id, index) => [id, Client(index % 10 === 0 ? echo.port : undefined)]));
  // The window is short, since the supervisor remembers each restart within it.
  const root = await system.start(supervisor({ restartLimit: { max: Infinity, within: 1 }, children }));
  const clients = ids.slice(0, ACTORS).map((id) => root.children[id]!);
  const restarts = new Map<AnyRef, number>();
  let otherCrashes = 0;
  system.subscribe((event) => {
    if (event.type === "restart") restarts.set(event.ref, (restarts.get(event.ref) ?? 0) + 1);
    if (event.type === "crash" && !(event.reason instanceof Stray)) otherCrashes++;
  });

  let warmHeap = 0;
  for (let round = 0; round < ROUNDS; round++) {
    if (round === WARM_ROUNDS) warmHeap = heapUsed();
    await Promise.all(
      clients.map(async (client, index) => {
        client.cast("stray", round + index, round);
        await client.join().catch(() => {});
        await client.with({ timeout: 60_000 }).call("ping");
      }),
    );
  }
  const growth = heapUsed() - warmHeap;
  const listeners = shared.listenerCount("news");
  const restarted = clients.filter((client) => restarts.get(client) === ROUNDS).length;
  const bystanders = ids.slice(ACTORS).filter((id) => restarts.has(root.children[id]!)).length;

  await system.shutdown();
  await leftOver(() => live.sockets);
  const handles = await leftOver(newHandles);
  echo.close();
  return [
    exactly(`actors that restarted once for each of their ${ROUNDS} stray errors`, restarted, ACTORS),
    exactly("other actors that restarted", bystanders, 0),
    exactly("crashes for another reason", otherCrashes, 0),
    exactly("listeners on a shared emitter, under load", listeners, ids.length),
    atMost("heap growth over the last 80,000 errors, in MB", growth / 2 ** 20, 2),
    exactly("listeners left after the shutdown", shared.listenerCount("news"), 0),
    exactly("sockets, intervals and forks left", live.sockets + live.intervals + live.forks, 0),
    atMost("handles and timers that Node has left", handles, 0),
  ];
}
