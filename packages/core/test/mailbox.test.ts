import fc from "fast-check";
import { isExit, TIMEOUT } from "troupe";
import { actorOf } from "#core";
import { failure, idle, virtual } from "./support.js";

function drain(inbox) {
  const messages = [];
  for (let next = inbox.tryReceive(); next !== TIMEOUT; next = inbox.tryReceive()) messages.push(next);
  return messages;
}

for (const [overflow, accepted, kept, lost] of [
  ["block", false, [1, 2], [3, "full"]],
  ["drop", false, [1, 2], [3, "full"]],
  ["displace", true, [2, 3], [1, "displaced"]],
]) {
  virtual(`a full mailbox under ${overflow} holds its exact size`, async (system, { deadLetters }) => {
    const inbox = system.inbox({ mailbox: { size: 2, overflow } });
    expect([1, 2, 3].map((n) => inbox.ref.send(n))).toEqual([true, true, accepted]);
    expect([drain(inbox), deadLetters]).toEqual([kept, [lost]]);
  });
}

virtual("overflow under throw fails the receiver's next receive, once", async (system) => {
  const inbox = system.inbox({ mailbox: { size: 1, overflow: "throw" } });
  expect([inbox.ref.send(1), inbox.ref.send(2)]).toEqual([true, false]);
  expect((await failure(inbox.receive())).code).toBe("full");
  expect(await inbox.receive()).toBe(1);
});

virtual("waiting sends enter in order as room is made, and one that timed out never does", async (system) => {
  const inbox = system.inbox({ mailbox: { size: 1 } });
  const { ref } = inbox;
  const sends = [ref.sendWhenReady(1), ref.sendWhenReady(2)];
  const impatient = ref.sendWhenReady(3, { timeout: 10 });
  sends.push(ref.sendWhenReady(4));
  expect((await failure(impatient)).code).toBe("timeout");
  expect(inbox.mailboxSize).toBe(1);
  expect([drain(inbox), await Promise.all(sends)]).toEqual([
    [1, 2, 4],
    [true, true, true],
  ]);
});

virtual("a sender that is killed while it waits has sent nothing", async (system) => {
  const inbox = system.inbox({ mailbox: { size: 1 } });
  const sender = system.spawn(function* () {
    for (const n of [1, 2]) yield* inbox.ref.sendWhenReady(n);
  });
  await system.runUntilIdle();
  await sender.stop({ timeout: 0 });
  expect(drain(inbox)).toEqual([1]);
});

virtual("the receiver's death releases a waiting send", async (system) => {
  const ref = system.spawn(idle, { mailbox: { size: 1 } });
  ref.send(1);
  const waiting = ref.sendWhenReady(2);
  ref.kill();
  expect(await waiting).toBe(false);
});

for (const overflow of ["block", "drop", "displace", "throw"]) {
  virtual(`a full mailbox under ${overflow} still gets, and keeps, death notices`, async (system) => {
    const inbox = system.inbox({ mailbox: { size: 1, overflow }, trapExit: true });
    const target = system.spawn(idle);
    inbox.watch(target);
    inbox.link(target);
    inbox.ref.send("filler");
    await target.stop();
    if (overflow !== "throw") for (const n of [1, 2, 3]) inbox.ref.send(n);
    expect(drain(inbox).filter(isExit)).toHaveLength(2);
  });
}

virtual("a refused or displaced request fails at once", async (system) => {
  const blocking = system.spawn(idle, { mailbox: { size: 1 } });
  const displacing = system.spawn(idle, { mailbox: { size: 1, overflow: "displace" } });
  blocking.send("filler");
  const requests = [blocking.request("refused"), displacing.request("displaced")];
  displacing.send("newer");
  for (const request of requests) expect((await failure(request)).code).toBe("full");
  expect(system.now()).toBe(0);
});

virtual("a mailbox of any depth keeps order, senders and size, whatever is taken from where", async (system) => {
  const step = fc.oneof(
    fc.record({ send: fc.integer({ min: 1, max: 1500 }) }),
    fc.record({ take: fc.integer({ min: 1, max: 1500 }) }),
    fc.record({ pick: fc.nat() }),
    fc.record({ notice: fc.boolean() }),
  );
  const dead = system.spawn(idle);
  await dead.stop();
  const helper = system.spawn(function* (self) {
    while (true) self.reply((yield* self.receive())());
  });

  function* play(self, steps) {
    const model = [];
    const send = (from) => self.ref.send(model[model.push({ from }) - 1]);
    for (const { send: sends, take, pick, notice } of steps) {
      for (let i = 0; i < sends; i++) {
        if (i % 500 === 7) yield* helper.request(() => send(helper));
        else send(self.ref);
      }
      for (const expected of model.splice(0, take ?? 0)) {
        const message = yield* self.receive();
        const same = isExit(message)
          ? message.watch === expected
          : message === expected && self.sender === expected.from;
        if (!same) return false;
      }
      if (pick !== undefined && model.length > 0) {
        const [wanted] = model.splice(pick % model.length, 1);
        if (self.tryReceive((message) => (message.watch ?? message) === wanted) === TIMEOUT) return false;
      }
      if (notice !== undefined) model.push(self.watch(dead));
      if (notice === false) self.unwatch(model.pop());
      if (self.mailboxSize !== model.length) return false;
    }
    return true;
  }
  const holds = async (steps) => await system.spawn((self) => play(self, steps)).join();
  await fc.assert(fc.asyncProperty(fc.array(step), holds), { seed: 1, numRuns: 60 });
});

virtual("a mailbox that is often empty keeps its order, with any value as a message", async (system) => {
  const kind = fc.constantFrom("send", "post", "putBack", "take", "take", "try", "peek");
  const step = fc.tuple(kind, fc.constantFrom(undefined, null, 0, "text", {}));

  function* play(self, steps) {
    const { mailbox } = actorOf(self);
    const model = [];
    for (const [kind, message] of steps) {
      if (kind === "send") self.ref.send(message);
      if (kind === "post") mailbox.post(message, undefined);
      if (kind === "send" || kind === "post") model.push(message);
      if (kind === "putBack") mailbox.putBack([{ message }]);
      if (kind === "putBack") model.unshift(message);
      if (kind === "take" && model.length > 0) expect(yield* self.receive()).toBe(model.shift());
      if (kind === "try") expect(self.tryReceive()).toBe(model.length > 0 ? model.shift() : TIMEOUT);
      if (kind === "peek") expect(Array.from(mailbox, (letter) => letter.message)).toEqual(model);
      expect(self.mailboxSize).toBe(model.length);
    }
  }
  const holds = async (steps) => void (await system.spawn((self) => play(self, steps)).join());
  await fc.assert(fc.asyncProperty(fc.array(step), holds), { seed: 1, numRuns: 300 });
});
