import { once } from "node:events";
import { createServer } from "node:http";
import { connect } from "node:net";
import { createSystem } from "troupe";
import { httpServer, supervisor } from "troupe/behaviors";
import { captureLog, failure } from "../../core/test/support.js";

let system, lines;
beforeEach(() => {
  const log = captureLog();
  lines = log.lines;
  system = createSystem({ logger: log.logger });
});
afterEach(() => system.shutdown());

function gate() {
  let open;
  return Object.assign(new Promise((resolve) => (open = resolve)), { open });
}

async function serve(options, childOptions = {}) {
  const ref = await system.start(httpServer({ port: 0, ...options }).with(childOptions));
  const url = await ref.call("url");
  return { ref, url, port: Number(new URL(url).port) };
}

async function dial(port) {
  const socket = connect(port, "127.0.0.1");
  await once(socket, "connect");
  return socket;
}

const GET = "GET / HTTP/1.1\r\nHost: test\r\n\r\n";
const rest = async (socket) => Buffer.concat(await socket.toArray()).toString();
const hello = (_, response) => response.end("hello");

describe("an HTTP child", () => {
  test("listens on loopback by default", async () => {
    const { url } = await serve({ handle: hello });
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
    expect(await (await fetch(url)).text()).toBe("hello");
  });

  test("answers 500 for a handler that fails, logs it, and lives on", async () => {
    async function handle(request, response) {
      response.setHeader("content-length", 999);
      if (request.url === "/late") response.write("half");
      throw new Error("boom");
    }
    const { ref, url } = await serve({ handle });
    const response = await fetch(url);
    expect([response.status, await response.text()]).toEqual([500, "Internal Server Error\n"]);
    await failure(fetch(`${url}/late`).then((late) => late.text()));
    expect(lines.filter(({ err }) => err?.message === "boom")).toHaveLength(2);
    expect(ref.alive).toBe(true);
  });

  test("fails to start on a port that is taken, and closes what was created", async () => {
    const { port } = await serve({ handle: hello });
    let closed = 0;
    const create = () => ({ server: createServer(), close: () => closed++ });
    expect(await failure(serve({ port, create }))).toMatchObject({ code: "EADDRINUSE" });
    expect(closed).toBe(1);
  });

  test("is back on its port after a kill, and after an error of its server", async () => {
    const { ref, port, url } = await serve({ handle: hello });
    await ref.stop();
    const servers = [];
    const create = () => servers[servers.push(createServer(hello)) - 1];
    const app = await system.start(supervisor({ children: { http: httpServer({ port, create }) } }));
    for (const harm of [() => app.children.http.kill(), () => servers[1].emit("error", new Error("accept failed"))]) {
      const death = failure(app.children.http.join());
      harm();
      await death;
      expect(await app.children.http.call("url")).toBe(url);
    }
    expect(servers.map(({ listening }) => listening)).toEqual([false, false, true]);
  });

  test("that times out while it is created never listens", async () => {
    const [slow, closed] = [gate(), gate()];
    const server = createServer();
    const create = () => slow.then(() => ({ server, close: closed.open }));
    expect(await failure(serve({ create }, { startTimeout: 1 }))).toMatchObject({ code: "timeout" });
    slow.open();
    await closed;
    await new Promise((resolve) => setImmediate(resolve));
    expect(server.listening).toBe(false);
  });

  test.each([
    [{ port: "3000", handle: hello }, /port must be/],
    [{ port: NaN, handle: hello }, /port must be/],
    [{ port: 0 }, /either handle or create/],
    [{ port: 0, handle: hello, create: createServer }, /either handle or create/],
    [{ port: 0, handler: hello }, /unknown key "handler"/],
  ])("refuses %j", (options, message) => {
    expect(() => httpServer(options)).toThrow(message);
  });

  test("refuses a create that gives no server", async () => {
    expect(await failure(serve({ create: () => hello }))).toMatchObject({ code: "invalid-argument" });
  });
});

describe("a drain", () => {
  test("refuses new connections, answers pipelined requests, and only then closes what was created", async () => {
    const [both, begun, release] = [gate(), gate(), gate()];
    const order = [];
    function create({ draining }) {
      draining.addEventListener("abort", begun.open);
      const server = createServer(async (_, response) => {
        if (order.push("request") === 2) both.open();
        await release;
        response.end("hello");
        order.push("response");
      });
      return { server, close: async () => order.push("close") };
    }
    const { ref, port } = await serve({ create });
    const socket = await dial(port);
    socket.write(GET + GET);
    await both;
    const stopped = ref.stop();
    await begun;
    expect(await failure(dial(port))).toMatchObject({ code: "ECONNREFUSED" });
    release.open();
    expect(await rest(socket)).toMatch(/keep-alive[^]*hello[^]*Connection: close[^]*hello$/);
    await stopped;
    expect(order).toEqual(["request", "request", "response", "response", "close"]);
  });

  test("answers a request that comes just afterwards on an idle connection", async () => {
    function handle(_, response, { draining }) {
      draining.onabort = () => socket.write(GET);
      response.end("hello");
    }
    const { ref, port } = await serve({ handle });
    const socket = await dial(port);
    socket.write(GET);
    await once(socket, "readable");
    ref.stop();
    expect(await rest(socket)).toMatch(/hello[^]*Connection: close[^]*hello$/);
  });

  test("closes idle and unused connections, but lets a slow reader have all of a large response", async () => {
    const body = Buffer.alloc(32e6);
    const ended = gate();
    const { ref, port } = await serve(
      { handle: (_, response) => ended.open(response.end(body)) },
      { stopTimeout: 1e6 },
    );
    const [unused, slow] = [await dial(port), await dial(port)];
    slow.write(GET);
    await ended;
    const stopped = ref.stop();
    expect(await rest(unused)).toBe("");
    expect(Buffer.concat(await slow.toArray()).length).toBeGreaterThan(body.length);
    await stopped;
  });

  test("cuts a request that outlasts the stopTimeout", async () => {
    const received = gate();
    const { ref, port } = await serve({ handle: received.open }, { stopTimeout: 10 });
    const socket = await dial(port);
    socket.write(GET);
    await received;
    await ref.stop();
    expect(await rest(socket)).toBe("");
  });
});
