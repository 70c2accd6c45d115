import { execFile } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { pino } from "pino";
import { createSystem } from "troupe";
import { httpServer, runDaemon } from "troupe/behaviors";
import { WebSocket, WebSocketServer } from "ws";
import { createServer } from "node:http";
import { explode } from "./virtual.js";

const run = (program, args = [], flags = []) =>
  promisify(execFile)(process.execPath, [
    ...flags,
    fileURLToPath(new URL(`ownership-programs/${program}.js`, import.meta.url)),
    ...args,
  ]).catch((failure) => failure);

test("each source of error goes to its living owner, to the log for a dead one, or else to the process", async () => {
  const owned = {
    living: "crashed owner; restarts 1,0",
    dead: "logged for owner; restarts 1,0",
    none: "process; restarts 0,0",
  };
  const unknown = { living: "process; restarts 0,0", dead: "process; restarts 1,0", none: "process; restarts 0,0" };
  const newer = Number(process.versions.node.split(".")[0]) >= 24;
  const { stdout, stderr } = await run("matrix");
  expect(stderr).toBe("");
  expect(JSON.parse(stdout)).toEqual({
    timer: owned,
    immediate: owned,
    tick: owned,
    "fs callback": owned,
    "socket listener": owned,
    "async socket listener": owned,
    "ws listener": owned,
    "abort listener": owned,
    "floating promise": owned,
    "socket's unheard error": owned,
    "ws's unheard error": owned,
    "child process's unheard error": owned,
    microtask: newer ? owned : unknown,
    "promise that other code rejects": newer ? unknown : owned,
    "listener that other code drives": unknown,
    "accepted socket's listener": unknown,
  });
}, 60_000);

describe("the process", () => {
  test.each([
    ["exception", [], 1],
    ["rejection", [], 1],
    ["rejection", ["--unhandled-rejections=warn"], undefined],
  ])("meets an %s that has no owner, under %j, as it does without contain", async (scenario, flags, code) => {
    const [contained, plain] = await Promise.all(
      ["contain", "plain"].map((mode) => run("process", [scenario, mode], flags)),
    );
    const outcome = ({ code, stderr }) => [code, stderr.replace(/node:\d+|^ +at .*\n/gm, "")];
    expect(outcome(contained)).toEqual(outcome(plain));
    expect(outcome(contained)).toEqual([code, expect.stringContaining("Error: nobody's")]);
  });

  test("has no listener and no tracking of promises without contain", async () => {
    expect((await run("process", ["untouched", "plain"])).stdout).toBe("true 0 0 0 0\n");
  });

  test("lives after another library has put back the process's emit", async () => {
    const { code, stdout } = await run("process", ["unwrapped", "contain"]);
    expect([code, stdout]).toEqual([undefined, "rejected\nthrown\n"]);
  });

  test("of a daemon outlives an actor's error, and ends on one that has no owner", async () => {
    const { code, stderr } = await run("process", ["daemon", "contain"]);
    expect(code).toBe(1);
    expect(stderr).toMatch(/app\/fragile crashed: Error: thrown[^]*an exception was not caught: Error: nobody's/);
  });

  test("keeps a worker thread whose actor has a stray error", async () => {
    expect((await run("process", ["thread", "contain"])).stdout).toBe("outlived thrown\n");
  });

  test("is not made a daemon of a system that lacks the contain that was asked for", () => {
    const spec = httpServer({ port: 0, handle() {} });
    expect(() => runDaemon(spec, { system: createSystem(), contain: true })).toThrow("pass contain to createSystem");
  });
});

describe("an HTTP child's request", () => {
  const routes = {
    "/timer": () => setTimeout(explode),
    "/promise": () => void Promise.resolve().then(explode),
    "/body": (request) => request.on("data", explode),
    "/throw": explode,
    "/ok": (_, response) => response.end("ok"),
  };
  const route = (request, response) => void routes[request.url](request, response);

  async function serving(options, use) {
    const lines = [];
    const system = createSystem({
      contain: true,
      logger: pino({ level: "warn" }, { write: (line) => void lines.push(JSON.parse(line).msg) }),
    });
    try {
      await use(await (await system.start(httpServer({ port: 0, ...options }))).call("url"), lines);
    } finally {
      await system.shutdown();
    }
  }

  test.each([
    ["handle", { handle: route }],
    ["create", { create: () => createServer(route) }],
  ])("from %s fails alone, and is logged", (_, options) =>
    serving(options, async (url, lines) => {
      const statuses = [];
      for (const path in routes) statuses.push((await fetch(url + path, { method: "POST", body: "x" })).status);
      expect(statuses).toEqual([500, 500, 500, 500, 200]);
      expect(new Set(lines)).toEqual(new Set(["http failed a request: Error: boom"]));
    }),
  );

  test("that became a WebSocket is cut", () => {
    function create() {
      const server = createServer(route);
      new WebSocketServer({ server }).on("connection", (ws) => ws.on("message", explode));
      return server;
    }
    return serving({ create }, async (url, lines) => {
      const ws = new WebSocket(url.replace("http", "ws"));
      await once(ws, "open");
      ws.send("x");
      await once(ws, "close");
      expect([lines, (await fetch(`${url}/ok`)).status]).toEqual([["http failed a request: Error: boom"], 200]);
    });
  });
});
