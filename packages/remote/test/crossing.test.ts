import { AsyncLocalStorage } from "node:async_hooks";
import { targetOf } from "#core";
import { genServer, supervisor } from "troupe/behaviors";
import { createNetwork } from "troupe/testing";
import { captureLog, failure, virtual } from "../../core/test/support.js";

const Server = genServer({
  init: (storage) => storage,
  calls: {
    context: ({ state }) => state.getStore(),
    timeLeft: ({ self }) => targetOf(self.ref).sender.timeLeft,
    *sleep({ self }, ms) {
      yield* self.sleep(ms);
    },
    crash: () => JSON.parse(""),
    relay: ({ fail }, ref) => ref.call("context").catch(fail),
    forward: ({ self }, ref) => void self.forward(ref),
  },
});

/** A server, and the ref by which the test's system reaches it. */
const places = {
  here: async (system, spec) => system.start(spec),
  "on another node": async (system, spec) => {
    const network = createNetwork(system);
    return network.reach(system, await network.addSystem("other").start(spec));
  },
};
const verdict = async (call) => {
  const { code, undelivered } = await failure(call);
  return [code, undelivered];
};

for (const [place, start] of Object.entries(places)) {
  virtual(`only a call that was never begun ${place} says undelivered`, async (system) => {
    const server = await start(system, Server().with({ mailbox: { size: 3 } }));
    const calls = [server.with({ timeout: 50 }).call("sleep", 100)];
    await system.advance(20);
    calls.push(server.call("crash"), server.call("context"), server.call("context"), server.call("context"));
    expect(await Promise.all(calls.map(verdict))).toEqual([
      ["timeout", false],
      ["exited", false],
      ["exited", true],
      ["exited", true],
      ["full", true],
    ]);
    expect(await verdict(server.call("context"))).toEqual(["noproc", true]);
  });

  virtual(`a handler ${place} that passes on a call or its failure has begun its own`, async (system) => {
    const [server, dead] = [await start(system, Server()), await system.start(Server())];
    await dead.stop();
    expect(await verdict(server.call("relay", dead))).toEqual(["noproc", false]);
    expect(await verdict(server.call("forward", dead))).toEqual(["noproc", false]);
  });
}

virtual("a call that is cut off on its way is not known to be undelivered", async (system) => {
  const network = createNetwork(system);
  const other = network.addSystem("other");
  const server = network.reach(system, await other.start(Server()));
  expect(await verdict(server.call("sleep", () => {}))).toEqual(["unserializable", true]);
  const call = verdict(server.call("sleep", 100));
  await system.advance(20);
  network.disconnect(system, other);
  expect(await call).toEqual(["noconnection", false]);
});

virtual("a call's deadline crosses, and the time that it has waited counts", async (system) => {
  const network = createNetwork(system);
  const app = await network.addSystem("other").start(supervisor({ children: { server: Server() } }));
  const server = network.reach(system, app.children.server);
  const timeLeft = (timeout) => server.with({ timeout }).call("timeLeft");
  void server.call("sleep", 300);
  const left = await Promise.all([timeLeft(1000), timeLeft(1000), timeLeft(Infinity), timeLeft(2000)]);
  expect(left.map((ms) => Math.floor(ms / 20) * 20)).toEqual([700, 700, Infinity, 1700]);
});

async function withContexts(system, near = {}, far = {}) {
  const network = createNetwork(system);
  const [ours, theirs] = [new AsyncLocalStorage(), new AsyncLocalStorage()];
  const { logger, lines } = captureLog("warn");
  const here = network.addSystem("here", { logger, context: { storage: ours, ...near } });
  const there = network.addSystem("there", { logger, context: { storage: theirs, ...far } });
  const server = network.reach(here, await there.start(Server(theirs)));
  const cross = (...contexts) => Promise.all(contexts.map((one) => ours.run(one, () => server.call("context"))));
  return { cross, lines };
}

class Span {
  constructor(id) {
    this.id = id;
  }
}

virtual("a context of plain data crosses with its own message, and any other stays behind", async (system) => {
  const { cross, lines } = await withContexts(system);
  const plain = ["r-1", undefined, { user: [1] }, new Map([["id", 2]]), 0];
  expect(await cross(...plain)).toEqual(plain);
  const cyclic = {};
  cyclic.self = cyclic;
  const kept = [new Span(1), { end() {} }, cyclic];
  expect(await cross("r-2", ...kept)).toEqual(["r-2", undefined, undefined, undefined]);
  expect(lines).toEqual([]);
});

virtual("a send that waits for the session keeps its context", async (system) => {
  const network = createNetwork(system, { buffer: 1 });
  const storage = new AsyncLocalStorage();
  const [here, there] = ["here", "there"].map((name) => network.addSystem(name, { context: { storage } }));
  const seen = [];
  const sink = network.reach(here, await there.start(genServer({ info: () => void seen.push(storage.getStore()) })()));
  await Promise.all([1, 2, 3].map((id) => storage.run(id, () => sink.sendWhenReady(id))));
  await system.advance(50);
  expect(seen).toEqual([1, 2, 3]);
});

virtual("serialize and deserialize carry a context, and their failures cost only that", async (system) => {
  const serialize = (span) => span.id.valueOf();
  const deserialize = (id) => new Span(JSON.parse(id));
  const { cross, lines } = await withContexts(system, { serialize }, { deserialize });
  const arrived = await cross(new Span("1"), new Span(null), new Span("2"), new Span("{"));
  expect(arrived).toEqual([{ id: 1 }, undefined, { id: 2 }, undefined]);
  expect(lines.map(({ msg }) => msg)).toEqual([
    expect.stringContaining("goes to there without its context"),
    expect.stringContaining("a context from here was dropped"),
  ]);
});
