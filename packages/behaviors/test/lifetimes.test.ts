import { getEventListeners } from "node:events";
import { createName, createSystem } from "troupe";
import { dynamicSupervisor, eventHandler, genEvent, genServer, supervisor, suspend } from "troupe/behaviors";
import { task, taskSupervisor } from "troupe/behaviors";
import { heapUsed, idle, silent } from "../../core/test/support.js";
import { codeOr, explode, virtual } from "./virtual.js";

const Server = genServer({
  init: (state) => state,
  calls: { run: (context, action) => action(context), hang: ({ defer }) => defer() },
  casts: { run: (context, action) => action(context) },
});

virtual("an added child's name is in its path", async (system, events) => {
  const rooms = await system.start(dynamicSupervisor({ name: "rooms" }));
  const added = [await rooms.addChild(Server().with({ name: "lobby" })), await rooms.addChild(Server())];
  expect(added.map(({ name }) => name)).toEqual(["rooms/1:lobby", "rooms/2"]);
  const jobs = await system.start(taskSupervisor({ name: "jobs" }));
  await codeOr(jobs.run(task(async () => explode()).with({ name: "mail" })));
  expect(events("crash").map(({ ref }) => ref.name)).toEqual(["jobs/1:mail"]);
});

virtual("a supervisor's filter refuses requests", async (system) => {
  const refusing = (spec) => system.start(spec.with({ filter: () => false }));
  const requests = [
    (await refusing(supervisor({}))).addChild("id", Server()),
    (await refusing(dynamicSupervisor())).addChild(Server()),
    (await refusing(taskSupervisor())).run(() => "ran"),
  ];
  expect(await Promise.all(requests.map(codeOr))).toEqual(["unhandled", "unhandled", "unhandled"]);
});

virtual("a supervisor follows a link to the child of another tree of the same name", async (system) => {
  const first = await system.start(supervisor({ children: { db: Server() } }));
  const second = await system.start(supervisor({}));
  system.link(second, first.children.db);
  first.children.db.kill();
  await system.runUntilIdle();
  expect([first.alive, second.alive]).toEqual([true, false]);
});

virtual("a sender whose waiting send has been admitted is in no cycle", async (system) => {
  const producer = await system.start(Server());
  function* consume(self) {
    yield* self.sleep(10);
    yield* self.receive();
    return yield* producer.call("run", () => "answered");
  }
  const consumer = system.spawn(consume, { mailbox: { size: 1 } });
  producer.cast("run", function* () {
    for (const n of [1, 2]) yield* consumer.sendWhenReady(n);
  });
  expect(await consumer.join()).toBe("answered");
});

virtual("a busy server that is suspended and then stopped leaves later mail alone", async (system) => {
  const server = await system.start(Server());
  let handled = false;
  server.cast("run", ({ self }) => self.sleep(100));
  const suspended = suspend(server);
  server.cast("run", () => (handled = true));
  await system.advance(10);
  await Promise.all([suspended, server.stop()]);
  expect([handled, await server.join()]).toEqual([false, undefined]);
});

virtual("a swapped handler has the old one's options, unless it sets its own", async (system) => {
  const Fragile = eventHandler({ event: explode });
  const owner = system.spawn(idle);
  const old = Fragile().with({ supervised: true, owner });
  const events = await system.start(genEvent({ handlers: { kept: old, changed: old } }));
  await events.swapHandler("kept", () => Fragile());
  await events.swapHandler("changed", () => Fragile().with({ supervised: false }));
  await events.notifyAndWait("event");
  expect(await events.listHandlers()).toEqual(["kept"]);
  await owner.stop();
  expect(await events.listHandlers()).toEqual([]);
});

virtual("waits that share a signal share one listener, and all fail with it", async (system) => {
  const server = await system.start(Server());
  const controller = new AbortController();
  const { signal } = controller;
  await server.with({ signal }).call("run", () => {});
  expect(getEventListeners(signal, "abort")).toHaveLength(0);
  const calls = Array.from({ length: 20 }, () => codeOr(server.with({ signal }).call("hang")));
  expect(getEventListeners(signal, "abort")).toHaveLength(1);
  controller.abort("enough");
  expect(await Promise.all(calls)).toEqual(Array(20).fill("enough"));
});

test("a watch that async code makes after its actor's death holds nothing", async () => {
  const system = createSystem({ logger: silent });
  const target = system.spawn(idle);
  const before = heapUsed();
  for (let i = 0; i < 50; i++) {
    const server = await system.start(Server());
    const self = await server.call("run", (context) => context.self);
    await server.stop({ reason: Array(100_000).fill(i) });
    self.watch(target);
  }
  expect(heapUsed() - before).toBeLessThan(10_000_000);
  await system.shutdown();
});

test("a wait whose actor has died leaves no timer to keep the process alive", async () => {
  const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === "Timeout").length;
  const turn = () => new Promise(setImmediate);
  const system = createSystem({ logger: silent });
  const other = system.spawn(idle);
  await turn();
  const before = timers();
  const waits = [() => other.join({ timeout: 60_000 }), () => system.whereis(createName("db"), { timeout: 60_000 })];
  const waiters = waits.map((wait) => system.spawn(() => wait()));
  await turn();
  await turn();
  for (const waiter of waiters) await waiter.stop();
  await turn();
  await turn();
  expect(timers()).toBeLessThanOrEqual(before);
  await system.shutdown();
});
