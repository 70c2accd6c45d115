import { EventEmitter, once } from "node:events";
import { access } from "node:fs";
import { connect, createServer, type AddressInfo, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { pino } from "pino";
import { createSystem, type AnyRef, type Self } from "troupe";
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

const SOURCES = [
  () => setTimeout(raise, 1),
  () => setImmediate(raise),
  () => process.nextTick(raise),
  () => access(".", raise),
  () => Promise.resolve().then(raise),
];

/** The last has no listener for its socket's error. */
const SOCKET_SOURCES = [
  (socket: Socket) => socket.on("data", raise).write("echo"),
  (socket: Socket) => socket.on("data", async () => raise()).write("echo"),
  (socket: Socket) => socket.destroy(new Error("stray")),
];

async function dial(self: Self, port: number): Promise<Socket> {
  live.sockets++;
  // A reset leaves no port in TIME_WAIT, of which so many connections could use up the supply.
  const socket = self.own(connect(port, "127.0.0.1"), (each) => each.destroyed || each.resetAndDestroy());
  socket.once("close", () => live.sockets--);
  await once(socket, "connect");
  return socket;
}

const Client = genServer({
  async init(port: number | undefined, { self }) {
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
    return port === undefined ? undefined : await dial(self, port);
  },
  calls: { ping: () => {} },
  casts: {
    stray({ state: socket }, source: number) {
      if (socket === undefined) SOURCES[source % SOURCES.length]!();
      else SOCKET_SOURCES[source % SOCKET_SOURCES.length]!(socket);
    },
  },
});

function heapUsed(): number {
  globalThis.gc!();
  return process.memoryUsage().heapUsed;
}

/**
 * Each of 1,000 actors has 100 stray errors, beside 100 that have none. All have timers, a listener and a fork, and
 * one in ten has a socket, since connections are slow to make.
 */
export async function strayErrors(): Promise<Finding[]> {
  const echo = createServer((socket) => socket.on("error", () => {}).on("data", (data) => socket.write(data)));
  await once(echo.listen({ port: 0, host: "127.0.0.1", backlog: 2 * ACTORS }), "listening");
  const { port } = echo.address() as AddressInfo;
  const handlesBefore = process.getActiveResourcesInfo().length;

  const system = createSystem({ contain: true, logger: pino({}, { write: () => {} }) });
  const ids = Array.from({ length: ACTORS + BYSTANDERS }, (_, index) => `client${index}`);
  const children = Object.fromEntries(ids.map((id, index) => [id, Client(index % 10 === 0 ? port : undefined)]));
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
