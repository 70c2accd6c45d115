// What docs/from-pulsar.md and docs/from-erlang.md say is different here.
import { createName, throwOnExit } from "troupe";
import { actor, eventHandler, genEvent, genFsm, genServer, supervisor } from "troupe/behaviors";
import { boom, codeOr, explode, virtual } from "./virtual.js";

const Server = genServer({ calls: { explode, who: ({ self }) => self.sender, slow: ({ self }) => self.sleep(100) } });

describe("unlike Pulsar", () => {
  virtual("a child's restartLimit is capped by its supervisor's", async (system) => {
    const crashesSurvived = async (restartLimit) => {
      const children = { child: Server().with({ restartLimit: { max: 10 } }) };
      const root = await system.start(supervisor({ restartLimit, children }));
      for (let crashes = 0; ; crashes++) {
        await codeOr(root.children.child.call("explode"));
        await system.runUntilIdle();
        if (!root.alive) return crashes;
      }
    };
    expect([await crashesSurvived(undefined), await crashesSurvived({ max: Infinity })]).toEqual([3, 10]);
  });

  virtual("a temporary child that is terminated is gone, so deleteChild fails", async (system) => {
    const root = await system.start(supervisor({ children: { child: Server().with({ restart: "temporary" }) } }));
    await root.terminateChild("child");
    expect(await codeOr(root.deleteChild("child"))).toBe("not-found");
  });

  virtual("an idleTimeout of 0 fires as soon as there is no mail", async (system) => {
    const start = (idleTimeout) => system.start(genServer({ idleTimeout, idle: ({ stop }) => stop() })());
    const servers = [await start(0), await start(Infinity)];
    await system.runUntilIdle();
    expect(servers.map(({ alive }) => alive)).toEqual([false, true]);
  });

  virtual("throwOnExit throws at the next receive, and not in a call", async (system) => {
    const [server, other] = [await system.start(Server()), await system.start(Server())];
    const steps = [];
    function* body(self) {
      self.link(other);
      yield* server.call("slow");
      steps.push("answered");
      yield* self.receive();
    }
    const caller = system.spawn(body, { lifecycle: throwOnExit });
    await system.advance(10);
    other.kill();
    expect([await codeOr(caller.join()), steps]).toEqual(["exited", ["answered"]]);
  });

  virtual("self.sender is the instance, and not the address", async (system) => {
    const server = await system.start(Server());
    const Asker = genServer({ calls: { ask: () => server.call("who") } });
    const root = await system.start(supervisor({ children: { asker: Asker() } }));
    const [sender, { instance, address }] = [await root.children.asker.call("ask"), await root.getChild("asker")];
    expect([sender === address, sender === instance, sender.name === address.name]).toEqual([false, true, true]);
  });

  virtual("a server's filter is given a call or a cast as its name and arguments", async (system) => {
    const seen = [];
    const server = await system.start(Server().with({ filter: (message) => seen.push(message) === 0 }));
    server.cast("set", 1);
    server.send("plain");
    expect(await codeOr(server.call("who"))).toBe("unhandled");
    expect(seen).toEqual([{ name: "set", args: [1] }, "plain", { name: "who", args: [] }]);
  });

  virtual("whereis fails at its timeout", async (system) => {
    expect(await codeOr(system.whereis(createName("nobody"), { timeout: 10 }))).toBe("timeout");
  });
});

describe("unlike OTP", () => {
  virtual("handlers run oldest first, and one whose terminate throws is removed all the same", async (system) => {
    const seen = [];
    const Handler = eventHandler({ init: (id) => id, event: ({ state }) => seen.push(state), terminate: explode });
    const events = await system.start(genEvent());
    for (const id of ["old", "new"]) await events.addHandler(id, Handler(id));
    await events.notifyAndWait("event");
    expect(seen).toEqual(["old", "new"]);
    expect([await events.removeHandler("old"), await events.listHandlers()]).toEqual([undefined, ["new"]]);
  });

  virtual("after a crash in enter, terminate sees the new state", async (system) => {
    let seen;
    const Machine = genFsm({
      init: () => ({ state: "a" }),
      states: { a: { casts: { go: ({ goto }) => goto("b") } }, b: { enter: explode } },
      terminate: ({ state }, reason) => void (seen = [state, reason]),
    });
    (await system.start(Machine())).cast("go");
    await system.runUntilIdle();
    expect(seen).toEqual(["b", boom]);
  });
});

virtual("with throwOnExit, a stop is no crash, for the actor or for one linked to it", async (system, events) => {
  const worker = actor(function* (self) {
    yield* self.receive();
  }).with({ lifecycle: throwOnExit, restart: "transient" });
  const children = { a: worker, b: worker, c: Server().with({ lifecycle: throwOnExit, restart: "transient" }) };
  const root = await system.start(supervisor({ children }));
  const { instance } = await root.getChild("a");
  system.link(instance, root.children.c);
  await instance.stop();
  await system.runUntilIdle();
  expect((await root.listChildren()).map(({ status }) => status)).toEqual(["stopped", "running", "stopped"]);
  await expect(instance.join()).rejects.toMatchObject({ code: "exited", cause: "shutdown" });
  await root.stop();
  expect(events("crash")).toEqual([]);
});
