import { dynamicSupervisor, genServer, supervisor } from "troupe/behaviors";
import { failure } from "../../core/test/support.js";
import { boom, codeOr, explode, pause, virtual } from "./virtual.js";

const Client = genServer({
  init: (name) => name,
  calls: { name: ({ state }) => state, self: ({ self }) => self.ref, quit: ({ stop }) => stop() },
});

virtual("a child is restarted alone at its address, and one that ends for good is forgotten", async (system) => {
  const clients = await system.start(dynamicSupervisor({ name: "clients" }));
  const ann = await clients.addChild(Client("ann"));
  const bob = await clients.addChild(Client("bob").with({ restart: "transient" }));
  const job = await clients.addChild(async () => (await pause(5), "done"));
  await clients.terminateChild(job);
  await ann.stop();
  await bob.call("quit");
  await system.runUntilIdle();
  expect([ann.name, await ann.call("name"), bob.alive]).toEqual(["clients/1", "ann", false]);
  expect(await clients.listChildren()).toMatchObject([{ address: ann, status: "running", restarts: 1 }]);
});

virtual(
  "the cap counts a child that waits for its restart, and a place is free once its child has gone",
  async (system) => {
    const clients = await system.start(dynamicSupervisor({ maxChildren: 1, backoff: { initial: 1000 } }));
    const ann = await clients.addChild(Client("ann"));
    await ann.stop();
    expect(await failure(clients.addChild(Client()))).toMatchObject({
      code: "full",
      message: expect.stringContaining("maxChildren of 1"),
    });
    await clients.terminateChild(ann);
    await clients.addChild(Client("bob"));
    await system.advance(5000);
    expect([await clients.countChildren(), ann.alive]).toEqual([1, false]);
  },
);

virtual("a child that is bad, or fails to start, takes no place", async (system) => {
  const clients = await system.start(dynamicSupervisor({ maxChildren: 1 }));
  expect(await failure(clients.addChild(genServer({ init: explode })()))).toBe(boom);
  expect(await codeOr(clients.addChild(Client))).toBe("invalid-argument");
  expect(await clients.countChildren()).toBe(0);
  expect(() => dynamicSupervisor({ maxChildren: -1 })).toThrow("maxChildren must be a whole number");
});

virtual(
  "a child is terminated by its instance too, but never by a ref from the supervisor's earlier life",
  async (system) => {
    const { clients } = (await system.start(supervisor({ children: { clients: dynamicSupervisor() } }))).children;
    const old = await clients.addChild(Client("old"));
    await clients.stop();
    const young = await clients.addChild(Client("young"));
    expect([young.name, old.alive]).toEqual([old.name, false]);
    expect(await codeOr(clients.terminateChild(old))).toBe("not-found");
    await clients.terminateChild(await young.call("self"));
    expect(young.alive).toBe(false);
  },
);

virtual("it gives up past its restart limit", async (system) => {
  const clients = await system.start(dynamicSupervisor({ restartLimit: { max: 0 } }));
  (await clients.addChild(Client())).kill();
  expect(await system.probe().expectExit(clients)).toBe("shutdown");
});

virtual("stubborn children share one deadline", async (system) => {
  const clients = await system.start(dynamicSupervisor());
  const Stubborn = genServer({ terminate: () => new Promise(() => {}) });
  const children = await Promise.all(Array.from({ length: 50 }, () => clients.addChild(Stubborn())));
  await clients.stop();
  expect([system.now(), children.some((child) => child.alive)]).toEqual([5000, false]);
});
