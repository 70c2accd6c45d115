import { setImmediate } from "node:timers/promises";
import { kernelOf } from "#core";
import { Node } from "#remote";
import fc from "fast-check";
import { createSystem, isExit } from "troupe";
import { dynamicSupervisor, genServer, supervisor, task } from "troupe/behaviors";
import { createChannel } from "troupe/channels";
import { createNetwork } from "troupe/testing";
import { captureLog, failure, heapUsed, idle, virtual } from "../../core/test/support.js";

const Echo = genServer({
  init: () => [],
  calls: {
    echo: (_, value) => value,
    big: () => "x".repeat(5000),
    keep: ({ state, defer }) => state[state.push(defer()) - 1],
    settled: ({ state }) => state.map((reply) => reply.settled),
    spawn: ({ self }) => self.system.spawn(function* () {}),
  },
});

function pair(system, options) {
  const network = createNetwork(system, options);
  return { network, other: network.addSystem("other"), here: (ref) => network.reach(system, ref) };
}

virtual("a value crosses with its cycles, its shared parts and the refs anywhere in it", async (system) => {
  const { other, here } = pair(system);
  const echo = here(await other.start(Echo()));
  const { ref } = system.inbox();
  const shared = { ref };
  const value = { a: shared, b: shared, map: new Map([[ref, new Set([echo])]]), "\0": "ref", when: new Date(5) };
  Object.defineProperty(value, "__proto__", { value: shared, enumerable: true, writable: true });
  value.self = value;
  const copy = await echo.call("echo", value);
  expect([copy.self === copy, copy.a === copy.b, copy.a === shared, copy.a.ref === ref]).toEqual([
    true,
    true,
    false,
    true,
  ]);
  expect([copy.map.get(ref).has(echo), copy["\0"], copy.when.getTime(), copy.ref]).toEqual([true, "ref", 5, undefined]);
});

virtual("a value that cannot cross fails alone", async (system, { lines, deadLetters }) => {
  const { network, other, here } = pair(system);
  const [inbox, echo] = [other.inbox(), here(await other.start(Echo()))];
  const far = here(inbox.ref);
  const deep = Array.from({ length: 600 }).reduce((inner) => [inner], []);
  const getter = Object.defineProperty({}, "field", { enumerable: true, get: () => JSON.parse("") });
  const bad = [
    Symbol(),
    { list: [() => {}] },
    deep,
    getter,
    Echo(),
    createChannel(),
    network.addSystem("third").inbox().ref,
  ];
  expect([1, ...bad, 2].map((message) => far.send(message))).toEqual([true, ...bad.map(() => false), true]);
  expect([await inbox.receive(), await inbox.receive()]).toEqual([1, 2]);
  expect(deadLetters.map(([, cause]) => cause)).toEqual(bad.map(() => "unserializable"));
  expect(lines[1].msg).toMatch(/a message to inbox cannot cross to other: a function at list\.0 cannot be cloned/);
  for (const value of bad) {
    expect((await failure(echo.call("echo", value))).code).toBe("unserializable");
    expect((await failure(far.sendWhenReady(value))).code).toBe("unserializable");
  }
});

virtual("a call that is given up is settled on the other side too", async (system) => {
  const { other, here } = pair(system);
  const echo = here(await other.start(Echo()));
  const timedOut = failure(echo.with({ timeout: 50 }).call("keep"));
  void echo.call("keep");
  expect((await timedOut).code).toBe("timeout");
  expect(await echo.call("settled")).toEqual([true, false]);
});

virtual("a link that crosses an unlink leaves both ends unlinked", async (system) => {
  const { network, other, here } = pair(system);
  const [near, far] = [system.probe({ trapExit: true }), other.probe({ trapExit: true })];
  const [toFar, toNear] = [here(far.ref), network.reach(other, near.ref)];
  near.link(toFar);
  await system.advance(10);
  near.unlink(toFar);
  far.link(toNear);
  await system.advance(10);
  far.ref.kill();
  await system.advance(10);
  expect(near.mailboxSize).toBe(0);
});

virtual("a ref that a third system passes on reaches its actor directly", async (system) => {
  const { network, other, here } = pair(system);
  const third = network.addSystem("third");
  const echo = await third.start(Echo());
  const inbox = system.inbox();
  network.reach(other, inbox.ref).send(network.reach(other, echo));
  const passed = await inbox.receive();
  network.disconnect(system, other);
  expect([passed === here(echo), await passed.call("echo", 1)]).toEqual([true, 1]);
});

virtual("an address works across restarts, and a watch on it concerns one instance", async (system) => {
  const { other, here } = pair(system);
  const job = task(() => new Promise((resolve) => setTimeout(resolve, 100, "result"))).with({ restart: "temporary" });
  const app = here(await other.start(supervisor({ children: { echo: Echo(), job } })));
  const { echo } = app.children;
  const probe = system.probe();
  expect(await app.children.job.join()).toBe("result");
  probe.watch(echo);
  echo.kill();
  expect((await probe.receive(isExit)).reason).toBe("killed");
  await echo.stop();
  expect([echo.alive, await echo.call("echo", 1), probe.mailboxSize]).toEqual([true, 1, 0]);
  await app.terminateChild("echo");
  expect([echo.alive, (await failure(echo.call("echo", 2))).code]).toEqual([false, "noproc"]);
  await app.restartChild("echo");
  expect([await echo.call("echo", 3), echo.alive]).toEqual([3, true]);
  expect(await here(await other.start(dynamicSupervisor({}))).countChildren()).toBe(0);
});

virtual("a stop keeps the actor's own deadline", async (system) => {
  const { other, here } = pair(system, { delay: 0 });
  const stubborn = here(other.spawn(idle, { trapExit: true, stopTimeout: 20_000 }));
  await stubborn.stop();
  expect([system.now(), stubborn.alive]).toEqual([20_000, false]);
});

virtual("waiting sends lose nothing through a small buffer and a small mailbox", async (system, { deadLetters }) => {
  const { other, here } = pair(system, { buffer: 3 });
  for (const mailbox of [undefined, { size: 2 }]) {
    const inbox = other.inbox({ mailbox });
    const numbers = Array.from({ length: 30 }, (_, i) => i);
    const sent = Promise.all(numbers.map((n) => here(inbox.ref).sendWhenReady(n)));
    for (const n of numbers) expect(await inbox.receive()).toBe(n);
    expect(await sent).toEqual(numbers.map(() => true));
  }
  expect(deadLetters).toEqual([]);
});

/** Two real systems, whose frames pass through `tamper`. */
function wire(tamper = (frame) => frame, callsPerFrame = undefined) {
  const { logger, lines } = captureLog();
  const [a, b] = ["a", "b"].map((life) => new Node(kernelOf(createSystem({ logger })), life, { dial() {} }));
  const transport = (name, far) => ({
    name,
    size: Infinity,
    callsPerFrame,
    send(frame) {
      if (JSON.stringify(frame).length > 2000) throw new Error("too large");
      const copy = tamper(structuredClone(frame), name);
      queueMicrotask(() => far().receive(copy));
    },
    close: () => queueMicrotask(() => far().lose()),
  });
  const toB = a.open(
    "b",
    transport("b", () => toA),
  );
  const toA = b.open(
    "a",
    transport("a", () => toB),
  );
  async function expose(spec) {
    const ref = await b.system.start(spec);
    b.services.set("lookup", () => ref);
    return toB.ask("lookup", ["key"], Infinity);
  }
  return { a, b, toA, toB, lines, expose };
}

test("an entry that the transport refuses fails alone", async () => {
  const echo = await wire().expose(Echo());
  const calls = [["echo", 1], ["echo", "x".repeat(5000)], ["big"], ["echo", 2]].map((call) => echo.call(...call));
  const outcomes = await Promise.all(calls.map((call) => call.catch((error) => error.code)));
  expect(outcomes).toEqual([1, "unserializable", "unserializable", 2]);
});

test("a frame leaves once it has as many calls as its transport asks for", async () => {
  const counts = [];
  const count = (frame, to) => (to === "b" && counts.push(JSON.stringify(frame).split('"echo"').length - 1), frame);
  const echo = await wire(count, 4).expose(Echo());
  const numbers = Array.from({ length: 10 }, (_, i) => i);
  expect(await Promise.all(numbers.map((i) => echo.call("echo", i)))).toEqual(numbers);
  expect(counts.filter(Boolean)).toEqual([4, 4, 2]);
});

test("an actor whose ref was never sent out cannot be reached", async () => {
  const { a, b, expose } = wire();
  const hidden = b.system.inbox();
  const echo = await expose(Echo());
  const forged = a.resolve({ ...a.share(echo), id: hidden.ref.id }).ref;
  forged.kill();
  expect((await failure(forged.request("hello"))).code).toBe("noproc");
  expect([hidden.ref.alive, hidden.mailboxSize]).toEqual([true, 0]);
});

test("a damaged frame is harmless, or is reported and ends the session", async () => {
  let ended = 0;
  const damage = fc.tuple(fc.nat(), fc.oneof(fc.nat(50), fc.anything(), fc.constant({ "\0": "ref", data: {} })));
  const property = fc.asyncProperty(damage, async ([slot, junk]) => {
    let armed = false;
    const { a, b, toB, lines, expose } = wire((frame, to) => {
      if (armed && to === "b") frame[slot % frame.length] = junk;
      return frame;
    });
    const echo = await expose(Echo());
    const bystander = await b.system.start(Echo());
    const inbox = a.system.inbox({ trapExit: true });
    armed = true;
    inbox.link(echo);
    void echo.with({ timeout: Infinity }).call("echo", new Error("x"), inbox.ref);
    await setImmediate();
    if (!toB.usable) {
      ended++;
      expect(lines.some((line) => /dropped the connection/.test(line.msg))).toBe(true);
      expect(inbox.mailboxSize).toBe(1);
    }
    expect(await bystander.call("echo", 1)).toBe(1);
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
  expect(ended).toBeGreaterThan(50);
});

test("short-lived actors and their calls leave nothing behind on either side", async () => {
  const { a, expose } = wire();
  const echo = await expose(Echo());
  function* visitor() {
    yield* echo.call("spawn");
  }
  async function heapAfter(rounds) {
    for (let i = 0; i < rounds; i++) await Promise.all([1, 2, 3, 4].map(() => a.system.spawn(visitor).join()));
    // Weak tables are swept in a task of their own, after a collection.
    for (let i = 0; i < 5; i++) await setImmediate(heapUsed());
    return heapUsed();
  }
  const before = await heapAfter(500);
  // A table that kept even its keys would take over 200 bytes for each of these 8,000.
  expect((await heapAfter(2000)) - before).toBeLessThan(1_000_000);
});
