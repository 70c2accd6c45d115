import { spawn } from "node:child_process";
import { EventEmitter, once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { Agent, get } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { runDaemon, supervisor } from "troupe/behaviors";

const program = fileURLToPath(new URL("daemon-programs/service.js", import.meta.url));
const children = [];
afterEach(() => children.splice(0).forEach((child) => child.kill("SIGKILL")));

function launch(settings) {
  const child = spawn(process.execPath, [program, JSON.stringify(settings)]);
  children.push(child);
  const [printed, logged, news] = [[], [], new EventEmitter()];
  createInterface(child.stdout).on("line", (line) => news.emit("line", printed.push(line)));
  createInterface(child.stderr).on("line", (line) => news.emit("line", logged.push(line)));
  const exited = once(child, "close").then(([code, signal]) => code ?? signal);
  async function until(text) {
    const find = () => [...printed, ...logged].find((line) => line.includes(text));
    while (find() === undefined) await once(news, "line");
    return find();
  }
  const fatal = () => logged.map((line) => JSON.parse(line)).filter(({ level }) => level === 60);
  return { child, printed, exited, until, fatal, logged };
}

const IN_ORDER = ["ready ", "stopping second", "stopping first"];

describe("a daemon", () => {
  test.each(["SIGTERM", "SIGINT"])("stays up while idle, and stops in order on %s, with 0", async (signal) => {
    const { child, printed, exited, until } = launch({});
    await until("ready");
    child.kill(signal);
    await until(`stopping on ${signal}`);
    expect(await exited).toBe(0);
    expect(printed).toEqual(IN_ORDER);
  });

  test.each([
    ["root stops", 0, IN_ORDER, undefined],
    ["system shuts down", 0, IN_ORDER, undefined],
    ["echo", 0, IN_ORDER, undefined],
    ["failed start", 1, ["stopping first"], "the daemon failed to start: Error: no database"],
    ["give up", 1, ["ready ", "stopping first", "stopping second"], "the root, app, has given up"],
    ["killed", 1, ["ready "], "the root, app, has failed: 'killed'"],
    ["uncaught", 1, IN_ORDER, "an exception was not caught: Error: stray"],
    ["twice", 1, IN_ORDER, "this process runs a daemon already"],
  ])("after %j exits with %i", async (scenario, code, lines, complaint) => {
    const { printed, exited, fatal } = launch({ scenario });
    expect(await exited).toBe(code);
    expect(printed).toEqual(lines);
    expect(fatal().map(({ msg }) => msg)).toEqual(complaint ? [expect.stringContaining(complaint)] : []);
  });

  test("names, in its last line, the crash that began its end", async () => {
    const { exited, logged } = launch({ scenario: "deep give up" });
    expect(await exited).toBe(1);
    expect(JSON.parse(logged.at(-1))).toMatchObject({
      msg: "the daemon exits, because app/a/b/db exited with Error: amqp://[redacted]@mq is locked, having first failed with Error: disk is full",
      exitCode: 1,
    });
  });

  test("stops in order though its log cannot be written", async () => {
    const { exited, printed } = launch({ scenario: "uncaught", log: { kind: "broken" } });
    expect([await exited, printed]).toEqual([1, IN_ORDER]);
  });

  test("exits with 1 if its root crashes while stopping", async () => {
    const { child, exited, until } = launch({ scenario: "failed stop" });
    await until("ready");
    child.kill("SIGTERM");
    expect(await exited).toBe(1);
  });

  test("that is signalled while starting finishes the start, and stops in order", async () => {
    const { child, printed, exited, until } = launch({ scenario: "slow start" });
    await until("starting");
    child.kill("SIGTERM");
    expect(await exited).toBe(0);
    expect(printed).toEqual(["starting", "stopping second", "stopping first"]);
  });

  test("exits with 1 at its deadline, and says who was left", async () => {
    const { child, exited, until, fatal } = launch({ scenario: "stubborn", options: { stopTimeout: 50 } });
    await until("ready");
    child.kill("SIGTERM");
    expect(await exited).toBe(1);
    expect(fatal()).toMatchObject([{ msg: "the daemon did not stop within 50 ms", actors: 3 }]);
    expect(fatal()[0].remaining.map(({ name }) => name)).toContain("app/second");
  });

  test.each([
    ["SIGTERM", 143],
    ["SIGINT", 130],
  ])("is forced out by a second signal, %s, with %i", async (signal, code) => {
    const { child, exited, until, fatal } = launch({ scenario: "stubborn", options: { stopTimeout: 1e6 } });
    await until("ready");
    child.kill("SIGTERM");
    await until("stopping second");
    // A repeat that comes at once counts as an echo of the first, so the operator insists.
    const insisting = setInterval(() => child.kill(signal), 50);
    await until("forces the exit").finally(() => clearInterval(insisting));
    expect(await exited).toBe(code);
    expect(fatal()).toMatchObject([{ msg: `a second signal, ${signal}, forces the exit` }]);
  });

  test.each([{ stopTimeout: NaN }, { stopDelay: 30_000 }, { system: {} }, { signals: [] }])("refuses %j", (options) => {
    expect(() => runDaemon(supervisor({}), options)).toThrow(expect.objectContaining({ code: "invalid-argument" }));
  });
});

describe("a daemon's log", () => {
  const folder = mkdtempSync(join(tmpdir(), "troupe-daemon-"));
  afterAll(() => rmSync(folder, { recursive: true }));

  test.each(["buffered", "asynchronous", "transport", "multistream", "second pino"])(
    "is whole and in order when %s",
    async (kind) => {
      const file = join(folder, kind);
      expect(await launch({ scenario: "root stops", log: { kind, file } }).exited).toBe(0);
      const lines = readFileSync(file, "utf8").trim().split("\n");
      const thousand = Array.from({ length: 1000 }, (_, i) => i);
      expect(lines.map((line) => JSON.parse(line).line)).toEqual([...thousand, ...thousand, undefined]);
    },
  );

  test("cannot hold up the exit by never flushing", async () => {
    expect(await launch({ scenario: "give up", log: { kind: "stuck" } }).exited).toBe(1);
  });
});

describe("a daemon that serves HTTP", () => {
  /** The client's port of each connection that was made. A port can come round again. */
  const ports = [];

  /** How long a drain keeps an idle connection, less the rounding of Node's timers. */
  const GRACE_MS = 248;

  /** Never rejects. A failure has the port of its connection, if one was made, and a time by which it had been sent. */
  const request = (url, agent) =>
    new Promise((resolve) => {
      let port, sent;
      const fail = (error) => resolve({ port, sent: sent ?? performance.now(), error: error.code });
      get(url, { agent }, (response) => response.toArray().then((parts) => resolve({ body: parts.join("") }), fail))
        .on("socket", (socket) => {
          if (socket.connecting) socket.once("connect", () => ports.push((port = socket.localPort)));
          else port = socket.localPort;
        })
        .on("finish", () => (sent = performance.now()))
        .on("error", fail);
    });

  test("fails no request on a connection that it had accepted, when SIGTERM comes under load", async () => {
    const { child, printed, exited, until } = launch({ scenario: "http" });
    const url = (await until("ready")).split(" ")[1];
    const results = [];
    let answeredAfterSignal = 0;
    let signalled;
    async function client(_, index) {
      const agent = new Agent({ keepAlive: index % 4 > 0 });
      for (let result; result?.error === undefined;) {
        result = await request(`${url}/${index + results.length}`, agent);
        if (child.killed && result.body !== undefined) answeredAfterSignal++;
        if (results.push(result) !== 1000) continue;
        signalled = performance.now();
        child.kill("SIGTERM");
      }
    }
    await Promise.all(Array.from({ length: 48 }, client));
    expect(await exited).toBe(0);

    // Each client goes on until it is turned away. The kernel resets a connection that the server never took from it.
    const accepted = printed.filter((line) => line.startsWith("accepted")).map((line) => Number(line.split(" ")[1]));
    const times = (list, port) => list.filter((other) => other === port).length;
    const wasAccepted = ({ port }) => port !== undefined && times(accepted, port) >= times(ports, port);
    const failures = results.filter(({ error }) => error !== undefined);
    // The drain rightly closes the connections of a client that is paused for longer than the grace.
    expect(failures.filter(wasAccepted).filter(({ sent }) => sent < signalled + GRACE_MS)).toEqual([]);
    expect(results.filter(({ body }) => body === "done")).toHaveLength(results.length - 48);
    expect(accepted.length).toBeGreaterThan(48);
    expect(answeredAfterSignal).toBeGreaterThan(0);
  });

  test("goes on answering during its stopDelay, but is not ready", async () => {
    const { child, until } = launch({ scenario: "http", options: { stopDelay: 1e6, stopTimeout: 2e6 } });
    const url = (await until("ready")).split(" ")[1];
    expect(await request(`${url}/ready`, false)).toEqual({ body: "true" });
    child.kill("SIGTERM");
    await until("stopping on SIGTERM");
    expect(await request(`${url}/ready`, false)).toEqual({ body: "false" });
    expect(await request(`${url}/0`, false)).toEqual({ body: "done" });
  });
});
