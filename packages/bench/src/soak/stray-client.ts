import { EventEmitter, once } from "node:events";
import { access } from "node:fs";
import { connect, createServer, type AddressInfo, type Socket } from "node:net";
import type { Self } from "troupe";
import { genServer } from "troupe/behaviors";

/** Every actor listens to it, so that a listener which outlived its actor would show here. */
export const shared = new EventEmitter().setMaxListeners(Infinity);
export const live = { sockets: 0, intervals: 0, forks: 0 };

export class Stray extends Error {
  constructor(readonly id: number) {
    super("stray");
  }
}

type Raise = () => never;

const SOURCES = [
  (raise: Raise) => setTimeout(raise, 1),
  (raise: Raise) => setImmediate(raise),
  (raise: Raise) => process.nextTick(raise),
  (raise: Raise) => access(".", raise),
  (raise: Raise) => Promise.resolve().then(raise),
  // The second comes after the actor's death, and must not touch its successor.
  (raise: Raise) => [1, 5].map((ms) => setTimeout(raise, ms)),
];

/** The last has no listener for its socket's error. */
const SOCKET_SOURCES = [
  (socket: Socket, raise: Raise) => socket.on("data", raise).write("echo"),
  (socket: Socket, raise: Raise) => socket.on("data", async () => raise()).write("echo"),
  (socket: Socket, _: Raise, error: Stray) => socket.destroy(error),
];

async function dial(self: Self, port: number): Promise<Socket> {
  live.sockets++;
  // A reset leaves no port in TIME_WAIT, of which so many connections could use up the supply.
  const socket = self.own(connect(port, "127.0.0.1"), (each) => each.destroyed || each.resetAndDestroy());
  socket.once("close", () => live.sockets--);
  await once(socket, "connect");
  return socket;
}

/** Has timers, a listener, a fork and, if it is given a port, a socket. It has a stray error on request. */
export const Client = genServer({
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
    stray({ state: socket }, source: number, id: number) {
      const error = new Stray(id);
      const raise = (): never => {
        throw error;
      };
      if (socket === undefined) SOURCES[source % SOURCES.length]!(raise);
      else SOCKET_SOURCES[source % SOCKET_SOURCES.length]!(socket, raise, error);
    },
  },
});

/** What the clients' sockets connect to. */
export async function startEcho(): Promise<{ port: number; close(): void }> {
  const echo = createServer((socket) => socket.on("error", () => {}).on("data", (data) => socket.write(data)));
  await once(echo.listen({ port: 0, host: "127.0.0.1", backlog: 2000 }), "listening");
  return { port: (echo.address() as AddressInfo).port, close: () => void echo.close() };
}
