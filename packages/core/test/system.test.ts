import { createName, createSystem } from "troupe";
import { failure, idle, silent, virtual } from "./support.js";

virtual("shutdown stops every actor, stubborn ones at one deadline, and then refuses more", async (system) => {
  const refs = [system.spawn(idle), ...[1, 2, 3].map(() => system.spawn(idle, { trapExit: true }))];
  const waiting = failure(system.whereis(createName("nobody")));
  await system.shutdown();
  expect([refs.some((ref) => ref.alive), system.now()]).toEqual([false, 5000]);
  expect((await waiting).code).toBe("closed");
  expect(() => system.spawn(idle)).toThrow("the system has shut down");
});

virtual("join gives up at its timeout or signal, and the actor lives on", async (system) => {
  const ref = system.spawn(idle);
  expect((await failure(ref.join({ timeout: 10 }))).code).toBe("timeout");
  expect(await failure(ref.join({ signal: AbortSignal.abort("why") }))).toBe("why");
  expect(ref.alive).toBe(true);
});

test.each([
  [(system) => system.spawn("body"), /an actor's body must be a function, but got 'body'/],
  [(system) => system.spawn(idle, { trapexit: true }), /unknown key "trapexit".*trapExit/],
  [(system) => system.spawn(idle, { mailbox: { size: 0 } }), /mailbox.size must be a whole number from 1/],
  [(system) => system.spawn(idle, { mailbox: { size: 1, overflow: "wait" } }), /one of "block", "drop"/],
  [(system) => system.lookup("queue"), /made by createName/],
  [(system) => system.inbox().link({}), /must be an actor's ref/],
  [(system) => system.spawn(idle).join({ signal: true }), /signal must be an AbortSignal/],
  [() => createSystem({ logger: console }), /logger must be a pino logger/],
])("bad input is refused with its cause: %#", (use, message) => {
  const refusal = expect.objectContaining({ code: "invalid-argument", message: expect.stringMatching(message) });
  expect(() => use(createSystem({ logger: silent }))).toThrow(refusal);
});

virtual("an async body, or a yield without its star, is a crash that says so", async (system) => {
  expect((await failure(system.spawn(async () => {}).join())).message).toMatch(/must be a generator function/);
  const ref = system.spawn(function* () {
    yield Promise.resolve();
  });
  expect((await failure(ref.join())).message).toMatch(/an operation, after `yield\*`/);
});

virtual("a bound generator function is a body like any other", async (system) => {
  function* answer() {
    return this.value;
  }
  expect(await system.spawn(answer.bind({ value: 42 })).join()).toBe(42);
});

virtual("an actor that a listener kills as it is spawned keeps that reason, and never runs", async (system) => {
  const reasons = [];
  system.subscribe((event) => {
    if (event.type === "spawn") event.ref.kill();
    if (event.type === "exit") reasons.push(event.reason);
  });
  system.spawn(function* () {
    reasons.push("ran");
  });
  await system.runUntilIdle();
  expect(reasons).toEqual(["killed"]);
});
