// Ways for an error to stray. Each is called by the code that is to own it.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { access } from "node:fs";
import { connect, createServer } from "node:net";
import { WebSocket, WebSocketServer } from "ws";

const tcp = createServer((socket) =>
  socket
    .on("error", () => {})
    .on("data", (data) => (`${data}` === "reset" ? socket.resetAndDestroy() : socket.write(data))),
);
const web = new WebSocketServer({ port: 0, host: "127.0.0.1" }).on("connection", (ws) =>
  ws.on("error", () => {}).on("message", (data) => ws.send(data)),
);
await Promise.all([once(tcp.listen(0, "127.0.0.1"), "listening"), once(web, "listening")]);

const dial = () => connect(tcp.address().port, "127.0.0.1");
const dialWeb = (port = web.address().port) => new WebSocket(`ws://127.0.0.1:${port}`);
const raise = () => {
  throw new Error("stray");
};

/** What `outside` is given runs as no actor's code. */
export const SOURCES = {
  timer: () => setTimeout(raise, 1),
  immediate: () => setImmediate(raise),
  tick: () => process.nextTick(raise),
  "fs callback": () => access(".", raise),
  "socket listener": () => dial().on("data", raise).write("echo"),
  "async socket listener": () =>
    dial()
      .on("data", async () => raise())
      .write("echo"),
  "ws listener": () => {
    const ws = dialWeb()
      .on("message", raise)
      .on("open", () => ws.send("echo"));
  },
  "abort listener": () => {
    const controller = new AbortController();
    controller.signal.addEventListener("abort", raise);
    controller.abort();
  },
  "floating promise": () => void Promise.resolve().then(raise),
  "socket's unheard error": () => dial().resume().write("reset"),
  // The echo is no answer to a handshake.
  "ws's unheard error": () => dialWeb(tcp.address().port),
  "child process's unheard error": () => spawn("./no such program"),
  microtask: () => queueMicrotask(raise),
  "promise that other code rejects": (outside) => new Promise((_, reject) => outside(() => reject(new Error("stray")))),
  "listener that other code drives": (outside) => {
    const target = new EventTarget();
    target.addEventListener("event", raise);
    outside(() => target.dispatchEvent(new Event("event")));
  },
  "accepted socket's listener": (outside) =>
    outside(() => {
      const server = createServer().listen(0, "127.0.0.1", () =>
        connect(server.address().port, "127.0.0.1").write("x"),
      );
      return once(server, "connection");
    }).then(([socket]) => socket.on("data", raise)),
};
