import { once } from "node:events";
import { createServer, get } from "node:http";
import { pino } from "pino";
import { createSystem } from "troupe";
import { dynamicSupervisor, genServer, httpServer, supervisor, task, taskSupervisor } from "troupe/behaviors";
import { cast } from "./supervisor-support.js";
import { boom, codeOr, explode, pause, virtual } from "./virtual.js";

describe("a dynamic supervisor's concurrency", () => {
  const Slow = genServer({ init: (ms) => pause(ms), calls: { ping: () => "pong" }, terminate: () => pause(100) });

  for (const [concurrency, time] of [
    [undefined, 600],
    [2, 300],
    [Infinity, 100],
  ]) {
    virtual(`of ${concurrency} starts and stops six children in ${time} ms each`, async (system) => {
      const dynamic = await system.start(dynamicSupervisor({ concurrency }));
      const began = Date.now();
      const children = await Promise.all(Array.from({ length: 6 }, () => dynamic.addChild(Slow(100))));
      expect(Date.now() - began).toBe(time);
      await Promise.all(children.map((child) => dynamic.terminateChild(child)));
      expect([Date.now() - began, await dynamic.countChildren()]).toEqual([2 * time, 0]);
    });
  }

  virtual(
    "lets a sibling restart meanwhile, counts starting children, and fails only a bad start",
    async (system, events) => {
      const dynamic = await system.start(dynamicSupervisor({ concurrency: 10, maxChildren: 3 }));
      const sibling = await dynamic.addChild(Slow(1));
      const bad = genServer({ init: () => pause(50).then(explode) })();
      const starts = [Slow(1000), bad, Slow(1)].map((spec) => codeOr(dynamic.addChild(spec)));
      const began = Date.now();
      sibling.kill();
      await sibling.call("ping");
      expect(Date.now() - began).toBe(1);
      expect(await Promise.all(starts)).toEqual([expect.objectContaining({ alive: true }), boom, "full"]);
      expect([events("restart").length, await dynamic.countChildren()]).toEqual([1, 2]);
    },
  );

  for (const fails of [false, true]) {
    virtual(
      `a child that is terminated in a restart that ${fails ? "fails" : "succeeds"} stays gone`,
      async (system) => {
        const { notes, child } = cast();
        const dynamic = await system.start(dynamicSupervisor({ concurrency: 2 }));
        const init = () => pause(100).then(() => fails && notes.length > 1 && explode());
        const address = await dynamic.addChild(child("a", { init }));
        address.kill();
        await pause(50);
        await dynamic.terminateChild(address);
        await pause(1000);
        expect([address.alive, await dynamic.listChildren()]).toEqual([false, []]);
        expect(notes).toEqual(fails ? ["start a", "start a"] : ["start a", "start a", "stop a"]);
      },
    );
  }

  virtual("a stop finishes the starts that were asked for, and then terminates each", async (system) => {
    const { notes, child } = cast();
    const dynamic = await system.start(dynamicSupervisor({ concurrency: 2 }));
    const starts = ["a", "b", "c"].map((id) => dynamic.addChild(child(id, { init: () => pause(10) })));
    await dynamic.stop();
    await Promise.all(starts);
    expect(notes).toEqual(["start a", "start b", "start c", "stop a", "stop b", "stop c"]);
  });
});

virtual("drain lets running jobs finish within their stopTimeout, and cancels the rest", async (system) => {
  const jobs = await system.start(taskSupervisor({ concurrency: 3, drain: true }));
  const aborts = [];
  const began = Date.now();
  const endless = (signal) => once(signal, "abort").then(() => aborts.push(Date.now() - began));
  const results = [
    jobs.run((signal) => pause(100).then(() => signal.aborted)),
    jobs.run(task(endless).with({ stopTimeout: 300 })),
    jobs.run(endless, { timeout: 200 }),
    jobs.run(() => "never begun"),
  ].map(codeOr);
  await pause(10);
  await jobs.stop();
  expect(await Promise.all(results)).toEqual([false, "cancelled", "timeout", "cancelled"]);
  expect([aborts, Date.now() - began]).toEqual([[200, 310], 310]);
});

virtual("a shutdown runs every terminate, whatever is linked to what", async (system, events) => {
  const { notes, child } = cast();
  function* stubborn(self) {
    for (;;) yield* self.receive();
  }
  const init = ({ self }) => void [false, true].map((trapExit) => self.spawnLink(stubborn, { trapExit }));
  const app = await system.start(supervisor({ children: { a: child("a", { init }), b: child("b") } }));
  system.link(app.children.a, app.children.b);
  system.link(await system.start(child("c")), app.children.b);
  await system.shutdown();
  expect([notes.slice(3), events("restart")]).toEqual([["stop c", "stop b", "stop a"], []]);
});

const forms = {
  handle: (handle) => ({ handle }),
  "an async listener": (handle) => ({ create: () => createServer(handle) }),
  "a listener that hides its promise": (handle) => ({
    create: () => createServer((request, response) => void handle(request, response).then(() => response.end())),
  }),
};

test.each(Object.keys(forms))("the HTTP drain waits for a handler whose client has left (%s)", async (form) => {
  const system = createSystem({ logger: pino({ level: "silent" }) });
  const steps = [];
  let stopped;
  const begun = new EventTarget();
  async function handle(request) {
    client.destroy();
    await new Promise((resolve) => request.socket.once("close", resolve));
    stopped = system.shutdown().then(() => steps.push("stopped"));
    begun.dispatchEvent(new Event("stop"));
    // With no connection left, a drain that did not wait would end within a few turns of the event loop.
    for (let turn = 0; turn < 20; turn++) await new Promise(setImmediate);
    steps.push("handled");
  }
  const http = await system.start(httpServer({ port: 0, ...forms[form](handle) }));
  const client = get(await http.call("url")).on("error", () => {});
  await once(begun, "stop");
  await stopped;
  expect(steps).toEqual(["handled", "stopped"]);
});

test.each([
  ["a stream", Infinity, (response) => response.write("data")],
  ["a long poll", Infinity, (response) => response.on("close", () => {})],
  // The drain leaves a fifth of this time for `close`, which has to outlast a pause of the process.
  ["a handler that gives up", 10_000, () => {}],
])("a response that %s never ends lets the drain go on to close", async (_, stopTimeout, begin) => {
  const system = createSystem({ logger: pino({ level: "silent" }) });
  const server = createServer((_, response) => void begin(response));
  let closedWhileAlive;
  const close = () => (closedWhileAlive = http.alive);
  const http = await system.start(httpServer({ port: 0, create: () => ({ server, close }) }).with({ stopTimeout }));
  const client = get(await http.call("url")).on("error", () => {});
  await once(server, "request");
  client.destroy();
  await system.shutdown();
  expect(closedWhileAlive).toBe(true);
});
