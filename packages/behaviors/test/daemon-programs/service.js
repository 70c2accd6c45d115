// A daemon for the tests. Its argument is JSON that says how it is to behave; it prints what happens, one line each.
import { subscribe } from "node:diagnostics_channel";
import { createWriteStream } from "node:fs";
import { createRequire } from "node:module";
import { setTimeout as sleep } from "node:timers/promises";
import { destination, multistream, pino, transport } from "pino";
import { createSystem } from "troupe";
import { genServer, healthOf, httpServer, runDaemon, supervisor } from "troupe/behaviors";

const { scenario, options, log } = JSON.parse(process.argv[2]);
const say = (line) => console.log(line);
const never = new Promise(() => {});

/** Another copy of pino has symbols of its own. */
function pinoFor(kind) {
  if (kind !== "second pino") return pino;
  const require = createRequire(import.meta.url);
  for (const path of Object.keys(require.cache)) delete require.cache[path];
  return require("pino");
}

const destinations = {
  buffered: () => destination({ dest: log.file, sync: false, minLength: 4096 }),
  asynchronous: () => destination({ dest: log.file, sync: false }),
  transport: () => transport({ target: "pino/file", options: { destination: log.file } }),
  multistream: () => multistream([createWriteStream(log.file)]),
  "second pino": () => createWriteStream(log.file),
  stuck: () => ({ write() {}, flush() {} }),
  broken: () => ({ write: () => JSON.parse("{") }),
};
const system = createSystem({ logger: log && pinoFor(log.kind)({}, destinations[log.kind]()) });

const Part = genServer({
  async init(name) {
    if (name === "second" && scenario === "failed start") throw new Error("no database");
    if (name === "second" && scenario === "slow start") {
      const signalled = new Promise((resolve) => process.once("SIGTERM", resolve));
      say("starting");
      await signalled;
    }
    return name;
  },
  calls: {
    work: () => "done",
    crash() {
      throw new Error("boom");
    },
  },
  terminate({ state, self }) {
    say(`stopping ${state}`);
    if (log) for (let line = 0; line < 1000; line++) self.log.info({ line }, `goodbye from ${state}`);
    if (scenario === "stubborn") return never;
    if (scenario === "failed stop") throw new Error("could not save");
  },
});

const tree = supervisor({
  name: "app",
  strategy: "escalate",
  children: { first: Part("first"), second: Part("second").with({ stopTimeout: Infinity, startTimeout: Infinity }) },
});

async function handle(request, response) {
  if (request.url === "/ready") return void response.end(String(healthOf(app).ready));
  await sleep(Number(request.url.slice(1)) % 20);
  response.end(await app.children.first.call("work"));
}

let starts = 0;
const Db = genServer({
  init: () => (starts++ === 0 ? {} : Promise.reject(new Error("amqp://app:hunter2@mq is locked"))),
  casts: { crash: () => Promise.reject(new Error("disk is full")) },
});
const over = (children) => supervisor({ name: "app", strategy: "escalate", children });
const deep = over({ a: over({ b: supervisor({ children: { db: Db() } }) }) });

const specs = {
  "deep give up": deep,
  http: tree.and(() => ({ http: httpServer({ port: 0, handle }) })),
  "failed stop": Part("root"),
};
const app = await runDaemon(specs[scenario] ?? tree, { system, ...options });

if (scenario === "http") subscribe("net.server.socket", ({ socket }) => say(`accepted ${socket.remotePort}`));
say(`ready ${(await app.children?.http?.call("url")) ?? ""}`);

if (scenario === "give up") app.children.first.call("crash");
if (scenario === "deep give up") app.children.a.children.b.children.db.cast("crash");
if (scenario === "killed") app.kill();
if (scenario === "root stops") app.stop();
if (scenario === "system shuts down") system.shutdown();
if (scenario === "uncaught") setImmediate(() => Promise.reject(new Error("stray")));
if (scenario === "echo") {
  // The clock stands still, since a pause of this process would make the echo a second signal.
  const time = system.host.now();
  system.host.now = () => time;
  for (let i = 0; i < 2; i++) process.emit("SIGINT");
  delete system.host.now;
}
if (scenario === "twice") runDaemon(tree);
