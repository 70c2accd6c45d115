import { createSystem } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { heapUsed, silent, survivors } from "../../core/test/support.js";

test("a million calls leave the heap flat", async () => {
  const system = createSystem({ logger: silent });
  const server = await system.start(genServer({ calls: { echo: (_, n) => n } })());
  const caller = system.spawn(function* () {
    let before;
    for (let i = 0; i < 1_000_000; i++) if ((yield* server.call("echo", i)) === 1000) before = heapUsed();
    return heapUsed() - before;
  });
  // Even one pointer kept for each call would be 8 MB.
  expect(await caller.join()).toBeLessThan(2e6);
});

test("a dead server's ref holds neither its state nor its mail", async () => {
  const system = createSystem({ logger: silent });
  const held = [];
  const tracked = () => held[held.push(new WeakRef({})) - 1].deref();
  const Holder = genServer({ init: (arg) => [arg, tracked()], casts: { hang: () => new Promise(() => {}) } });
  const server = await system.start(Holder(tracked()));
  server.cast("hang", tracked());
  server.cast("hang", tracked());
  await new Promise(setImmediate);
  await server.stop({ timeout: 0 });
  expect([held.length, await survivors(held), server.alive]).toEqual([4, [], false]);
});

test("the errors that an address keeps of a burst of crashes hold no dead instance's state", async () => {
  const system = createSystem({ logger: silent });
  const held = [];
  const Fragile = genServer({
    init: () => held[held.push(new WeakRef({})) - 1].deref(),
    calls: {
      crash() {
        throw new Error("crash");
      },
      ping: () => "pong",
    },
  });
  const root = await system.start(supervisor({ restartLimit: { max: 20 }, children: { child: Fragile() } }));
  for (let i = 0; i < 20; i++) await root.children.child.call("crash").catch(() => {});
  await root.children.child.call("ping");
  // A burst is over at the second sweep after its last crash. Timers of one length fire in the order they were set.
  for (let sweep = 0; sweep < 2; sweep++) await new Promise((resolve) => setTimeout(resolve, 1));
  expect([await survivors(held.slice(0, 20)), held[20].deref()]).toEqual([[], {}]);
  await system.shutdown();
});
