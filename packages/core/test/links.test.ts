import { createName, createSystem, isExit, throwOnExit } from "troupe";
import { failure, idle, silent, virtual } from "./support.js";

// The recordings of Erlang/OTP in the examples package cover the rules of exit signals at large.

virtual("a failure crosses a link whole, and a normal exit does not", async (system) => {
  const reason = { code: 42 };
  const parentOf = (child) =>
    system.spawn(function* (self) {
      self.spawnLink(child);
      yield* idle(self);
    });
  const calm = parentOf(function* () {});
  const struck = parentOf(function* () {
    throw reason;
  });
  expect(await system.probe().expectExit(struck)).toBe(reason);
  await system.runUntilIdle();
  expect(calm.alive).toBe(true);
});

virtual("two watches give two notices, and cancelling one leaves the other", async (system) => {
  const probe = system.probe();
  const target = system.spawn(function* (self) {
    self.reply(yield* self.receive());
    yield* idle(self);
  });
  const watches = [probe.watch(target), probe.watch(target), probe.watch(target)];
  probe.unwatch(watches[1]);
  await target.request("a call in between");
  target.kill();
  expect((await probe.expectMessage()).watch).toBe(watches[0]);
  expect((await probe.expectMessage()).watch).toBe(watches[2]);
  await probe.expectSilence(1000);
});

virtual("unlink and unwatch take back a notice that is already queued", async (system) => {
  const probe = system.probe({ trapExit: true });
  const target = system.spawn(idle);
  const watch = probe.watch(target);
  probe.link(target);
  await target.stop();
  expect(probe.mailboxSize).toBe(2);
  probe.unwatch(watch);
  probe.unlink(target);
  await probe.expectSilence(1000);
});

virtual("watching, linking to or asking a dead actor says so at once", async (system) => {
  const probe = system.probe({ trapExit: true });
  const dead = system.spawn(function* () {});
  await dead.join();
  probe.watch(dead);
  probe.link(dead);
  expect([probe.tryReceive().reason, probe.tryReceive().reason]).toEqual(["noproc", "noproc"]);
  expect([(await failure(dead.request("hello"))).code, system.now()]).toEqual(["noproc", 0]);
});

virtual("a notice follows the messages that its actor sent, and a look-alike is no notice", async (system) => {
  const probe = system.probe();
  const sender = system.spawn(function* () {
    probe.ref.send({ type: "exit", reason: "forged" });
  });
  probe.watch(sender);
  expect([isExit(await probe.receive()), isExit(await probe.receive())]).toEqual([false, true]);
});

virtual("throwOnExit makes even a normal exit an error that the next receive throws", async (system) => {
  function* parent(self) {
    self.spawnLink(function* () {});
    try {
      yield* self.receive();
    } catch (error) {
      return [error.code, error.cause];
    }
  }
  expect(await system.spawn(parent, { lifecycle: throwOnExit }).join()).toEqual(["exited", "normal"]);
});

test("a chain of 100,000 links dies without overflowing the stack", async () => {
  const system = createSystem({ logger: silent });
  const chain = Array.from({ length: 100_000 }, () => system.spawn(idle));
  for (let i = 1; i < chain.length; i++) system.link(chain[i - 1], chain[i]);
  chain[0].kill();
  expect((await failure(chain.at(-1).join())).cause).toBe("killed");
  expect(chain.some((ref) => ref.alive)).toBe(false);
});

describe("names", () => {
  const name = createName("service");

  virtual("whereis waits for a name, and lookup does not", async (system) => {
    expect(system.lookup(name)).toBeUndefined();
    expect((await failure(system.whereis(name, { timeout: 10 }))).code).toBe("timeout");
    const waiting = system.whereis(name);
    const ref = system.spawn(idle, { register: name });
    expect(await waiting).toBe(ref);
    expect(system.lookup(createName("service"))).toBe(ref);
  });

  virtual("a taken name is refused until it is given up", async (system) => {
    const first = system.spawn(idle, { register: name });
    expect(() => system.spawn(idle, { register: name })).toThrow(/"service" is taken/);
    expect(system.unregister(name)).toBe(true);
    const second = system.spawn(idle, { register: name });
    await first.stop();
    expect(system.lookup(name)).toBe(second);
  });

  virtual("a name is free when its actor's death is heard of", async (system) => {
    const probe = system.probe();
    const ref = system.spawn(idle, { register: name });
    probe.watch(ref);
    ref.kill();
    await probe.expectMessage(isExit);
    expect(system.lookup(name)).toBeUndefined();
  });

  test("two systems do not share names", () => {
    createSystem().spawn(idle, { register: name });
    expect(createSystem().lookup(name)).toBeUndefined();
  });
});

virtual("trapExit takes any truthy value from plain JavaScript, and stays set after the death", async (system) => {
  let own;
  const ref = system.spawn(function* (self) {
    (own = self).trapExit = 1;
    self.spawnLink((child) => child.exit("shutdown"));
    return (yield* self.receive()).reason;
  });
  expect([await ref.join(), Boolean(own.trapExit)]).toEqual(["shutdown", true]);
});
