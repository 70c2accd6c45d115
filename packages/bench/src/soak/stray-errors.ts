import { EventEmitter, once } from "node:events";
import { access } from "node:fs";
import { connect, createServer, type AddressInfo, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { pino } from "pino";
import { createSystem, type AnyRef } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { atMost, exactly, type Finding } from "./check.js";

const ACTORS = 1000;
const ROUNDS = 100;
const WARM_ROUNDS = 20;
const BYSTANDERS = 100;

/** Every actor listens to it, so that a listener which outlived its actor would show here. */
const shared = new EventEmitter().setMaxListeners(Infinity);
const live = { sockets: 0, intervals: 0, forks: 0 };

function raise(): never {
  throw new Error("stray");
}

/** The ways in which an error strays. The last has no listener for its socket's error. */
const SOURCES: ((socket: Socket) => unknown)[] = [
  () => setTimeout(raise, 1),
  () => setImmediate(raise),
  () => process.nextTick(raise),
  () => access(".", raise),
  () => Promise.resolve().then(raise),
  (socket) => socket.on("data", raise).write("echo"),
  (socket) => socket.on("data", async () => raise()).write("echo"),
  (socket) => socket.destroy(new Error("stray")),
];

const Client = genServer({
  async init(port: number, { self }) {
    live.sockets++;
    // A reset leaves no port in TIME_WAIT, of which 100,000 connections would use up the supply.
    const socket = self.own(connect(port, "127.0.0.1"), (each) => each.destroyed || each.resetAndDestroy());
    socket.once("close", () => live.sockets--);
    live.intervals++;
    self.own(
      setInterval(() => {}, 1000),
      (interval) => (clearInterval(interval), live.intervals--),
    );
    self.listen(shared, "news", () => {});
    self.every(1000, () => {});
    self.fork(async (signal) => {
      live.forks++;
      await once(signal, "abort");
      live.forks--;
    });
    await once(socket, "connect");
    return socket;
  },
  calls: { ping: () => {} },
  casts: { stray: ({ state }, source: number) => void SOURCES[source % SOURCES.length]!(state) },
});

function heapUsed(): number {
  globalThis.gc!();
  return process.memoryUsage().heapUsed;
}

/** Each of 1,000 actors with a socket, timers, a listener and a fork has 100 stray errors, beside 100 that have none. */
export async function strayErrors(): Promise<Finding[]> {
  const echo = createServer((socket) => socket.on("error", () => {}).on("data", (data) => socket.write(data)));
  await once(echo.listen({ port: 0, host: "127.0.0.1", backlog: 2 * ACTORS }), "listening");
  const { port } = echo.address() as AddressInfo;
  const handlesBefore = process.getActiveResourcesInfo().length;

  const system = createSystem({ contain: true, logger: pino({}, { write: () => {} }) });
  const ids = Array.from({ length: ACTORS + BYSTANDERS }, (_, index) => `client${index}`);
  const children = Object.fromEntries(ids.map((id) => [id, Client(port)]));
  // The window is short, since the supervisor remembers each restart within it.
  const root = await system.start(supervisor({ restartLimit: { max: Infinity, within: 1 }, children }));
  const clients = ids.slice(0, ACTORS).map((id) => root.children[id]!);
  const restarts = new Map<AnyRef, number>();
  let otherCrashes = 0;
  system.subscribe((event) => {
    if (event.type === "restart") restarts.set(event.ref, (restarts.get(event.ref) ?? 0) + 1);
    if (event.type === "crash" && !(event.reason instanceof Error && event.reason.message === "stray")) otherCrashes++;
  });

  let warmHeap = 0;
  for (let round = 0; round < ROUNDS; round++) {
    if (round === WARM_ROUNDS) warmHeap = heapUsed();
    await Promise.all(
      clients.map(async (client, index) => {
        client.cast("stray", round + index);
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
  const handlesLeft = (): number => process.getActiveResourcesInfo().length - handlesBefore;
  for (let waited = 0; waited < 5000 && (live.sockets > 0 || handlesLeft() > 0); waited += 10) await sleep(10);
  const handles = handlesLeft();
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
