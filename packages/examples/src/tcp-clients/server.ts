import { once } from "node:events";
import { createServer, type Socket } from "node:net";
import { createInterface } from "node:readline";
import { dynamicSupervisor, genServer, supervisor, type DynamicSupervisorRef } from "troupe/behaviors";

/** One client: it is sent numbers, one a line, and answers with their running total. Anything else crashes it. */
const Client = genServer({
  init(socket: Socket, { self, stop }) {
    self.onExit(() => socket.destroySoon()); // However the actor ends, its socket does too.
    createInterface(socket)
      .on("line", (line) => self.ref.send(line))
      .on("close", () => self.ref.stop())
      .on("error", () => stop());
    if (socket.destroyed) stop();
    return { socket, total: 0n };
  },
  info: ({ state }, line: string) => state.socket.write(`${(state.total += BigInt(line))}\n`),
});

const Listener = genServer({
  async init({ port, clients }: { port: number; clients: DynamicSupervisorRef }, { self }) {
    const server = createServer({ allowHalfOpen: true }, (socket) => {
      socket.on("error", (err) => self.log.debug({ err }, "a client's socket failed"));
      // A new instance could not bring the connection back, so a client is temporary.
      clients.addChild(Client(socket).with({ restart: "temporary" })).catch(() => socket.end("busy\n").destroySoon());
    });
    self.onExit(() => server.close());
    await once(server.listen(port, "127.0.0.1"), "listening");
    return server;
  },
  calls: {
    port({ state }) {
      const address = state.address();
      return typeof address === "object" ? address?.port : undefined;
    },
  },
});

/** The listener starts last and stops first, so no client arrives before its supervisor or after it. */
export function sumServer(port: number, maxChildren: number) {
  return supervisor({
    name: "sums",
    strategy: "rest-for-one",
    children: { clients: dynamicSupervisor({ maxChildren }) },
  }).and(({ clients }) => ({ listener: Listener({ port, clients }) }));
}
