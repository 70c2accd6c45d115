import { connect, type Socket } from "node:net";
import { genFsm } from "troupe/behaviors";

type Line = { name: "connecting" } | { name: "connected"; socket: Socket } | { name: "waiting" };

interface Options {
  port: number;
  onChange: (change: "connected" | "lost") => void;
}

interface Data extends Options {
  /** Tries since the last one that succeeded. */
  failures: number;
  /** Closes the present socket, and stops its events. */
  hangUp?: () => void;
}

/** A connection that comes back by itself. What is written while it is down waits until it is up. */
export const Connection = genFsm({
  init(options: Options, { self }): { state: Line; data: Data } {
    const data: Data = { ...options, failures: 0 };
    self.onExit(() => data.hangUp?.());
    return { state: { name: "connecting" }, data };
  },
  states: {
    connecting: {
      enter({ data, self, setTimer }) {
        const socket = connect(data.port, "127.0.0.1");
        const closed = () => self.ref.send("closed");
        socket.on("connect", () => self.ref.send(socket)).on("close", closed);
        socket.on("error", (err) => self.log.debug({ err }, "the socket failed")).resume();
        data.hangUp = () => socket.off("close", closed).destroy();
        setTimer("state", 5000);
      },
      info: ({ goto }, event: Socket | "closed") =>
        goto(event === "closed" ? { name: "waiting" } : { name: "connected", socket: event }),
      timeouts: { state: ({ goto }) => goto({ name: "waiting" }) },
    },
    connected: {
      enter({ data }) {
        data.failures = 0;
        data.onChange("connected");
      },
      calls: { write: ({ state }, line: string) => void state.socket.write(`${line}\n`) },
      info: ({ goto }) => goto({ name: "waiting" }),
    },
    waiting: {
      enter({ data, setTimer }, from) {
        if (from?.name === "connected") data.onChange("lost");
        data.hangUp?.();
        setTimer("state", Math.min(20 * 2 ** data.failures++, 1000));
      },
      timeouts: { state: ({ goto }) => goto({ name: "connecting" }) },
    },
  },
  anyState: { calls: { write: ({ postpone }) => postpone() } },
});
