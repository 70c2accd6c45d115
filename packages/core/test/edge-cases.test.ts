import { supervisor, actor } from "troupe/behaviors";
import { failure, idle, virtual } from "./support.js";

/** A body whose cleanup takes `ms`, and notes its end. */
const slowCleanup = (ms, notes = []) =>
  function* (self) {
    try {
      yield* idle(self);
    } finally {
      yield* self.sleep(ms);
      notes.push("cleaned up");
    }
  };

/** Kills a parent while its child is 10 ms into a cleanup of 100 ms, and waits for the parent's death. */
async function killParentDuringCleanup(system, stopTimeout) {
  const notes = [];
  const child = actor(slowCleanup(100, notes)).with({ stopTimeout });
  const parent = await system.start(supervisor({ children: { child } }));
  void parent.children.child.stop();
  await system.advance(10);
  parent.kill();
  await failure(parent.join());
  return [notes, system.now()];
}

virtual("a child that is cleaning up when its parent is killed keeps its time", async (system) => {
  expect(await killParentDuringCleanup(system, 1000)).toEqual([["cleaned up"], 100]);
});

virtual("a child with unlimited time to clean up does not hold up a killed parent", async (system) => {
  expect(await killParentDuringCleanup(system, Infinity)).toEqual([[], 10]);
});

virtual("a killed actor's cleanup has a deadline even if its stopTimeout is unlimited", async (system) => {
  const ref = system.spawn(slowCleanup(60_000), { stopTimeout: Infinity });
  await system.runUntilIdle();
  ref.kill();
  await failure(ref.join());
  expect(system.now()).toBe(5000);
});

virtual("a stop with no timeout does not cut short a cleanup that has begun", async (system) => {
  const notes = [];
  const ref = system.spawn(slowCleanup(100, notes));
  await system.runUntilIdle();
  ref.kill();
  await system.advance(10);
  await ref.stop({ timeout: 0 });
  expect(notes).toEqual(["cleaned up"]);
});

for (const [mailbox, options, earlier] of [
  ["an empty", {}, 0],
  ["a deep", {}, 40],
  ["a bounded", { mailbox: { size: 10 } }, 1],
]) {
  virtual(`a call that failed with cycle is never received from ${mailbox} mailbox`, async (system) => {
    const received = [];
    const filler = Array.from({ length: earlier }, (_, index) => index);
    const b = system.spawn(function* (self) {
      yield* self.receive();
      for (const message of filler) a.send(message);
      try {
        yield* a.request("withdrawn");
      } catch (error) {
        a.send("later");
        self.reply(error.code);
      }
    });
    const a = system.spawn(function* (self) {
      received.push(yield* b.request("go"));
      for (;;) received.push(yield* self.receive());
    }, options);
    await system.runUntilIdle();
    expect(received).toEqual(["cycle", ...filler, "later"]);
  });
}

virtual("timers with one deadline fire in the order in which they were set", async (system) => {
  const inbox = system.inbox();
  const ids = Array.from({ length: 20 }, (_, id) => id);
  for (const id of ids) inbox.sendAfter(100, id);
  await system.advance(100);
  expect(ids.map(() => inbox.tryReceive())).toEqual(ids);
});

virtual("an actor's timers send nothing while it cleans up", async (system) => {
  const inbox = system.inbox();
  const ref = system.spawn(function* (self) {
    self.sendEvery(10, "tick", inbox.ref);
    yield* slowCleanup(100)(self);
  });
  await system.advance(25);
  await ref.stop();
  expect([inbox.mailboxSize, system.now()]).toEqual([2, 125]);
});

virtual("calls that are answered out of order leave the timeout of another in force", async (system) => {
  const answer = () =>
    system.spawn(function* (self) {
      self.reply(yield* self.receive());
    });
  const [first, silent, third] = [answer(), system.spawn(idle), answer()];
  const calls = [first.request(1), silent.request(2), third.request(3)];
  expect(await Promise.all(calls.map((call) => call.catch((error) => error.code)))).toEqual([1, "timeout", 3]);
});
