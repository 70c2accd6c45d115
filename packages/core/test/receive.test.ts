import { all, race, sleep } from "effection";
import { TIMEOUT } from "troupe";
import { failure, idle, virtual } from "./support.js";

virtual("a body never runs on the stack of its spawner or a sender", async (system) => {
  const steps = [];
  const ref = system.spawn(function* (self) {
    steps.push("began");
    steps.push(yield* self.receive());
  });
  steps.push("spawned");
  await system.runUntilIdle();
  ref.send("message");
  steps.push("sent");
  await ref.join();
  expect(steps).toEqual(["spawned", "began", "sent", "message"]);
});

virtual("a selective receive takes the oldest match, and leaves the rest in order", async (system) => {
  const ref = system.spawn(function* (self) {
    const even = yield* self.receive((n) => n % 2 === 0);
    return [even, self.mailboxSize, yield* self.receive(), yield* self.receive(), yield* self.receive()];
  });
  for (const n of [1, 3, 4, 6]) ref.send(n);
  expect(await ref.join()).toEqual([4, 3, 1, 3, 6]);
});

virtual("undefined and null are ordinary messages, and objects pass by reference", async (system) => {
  const inbox = system.inbox();
  const messages = [undefined, null, {}];
  for (const message of messages) inbox.ref.send(message);
  for (const message of messages) expect(await inbox.receive()).toBe(message);
});

virtual("a waiting selective receive tests each message once", async (system) => {
  const tested = [];
  const ref = system.spawn(function* (self) {
    return yield* self.receive((n) => tested.push(n) && n === 99);
  });
  const sent = Array.from({ length: 100 }, (_, n) => n);
  for (const n of sent) {
    ref.send(n);
    await system.runUntilIdle();
  }
  expect([await ref.join(), tested]).toEqual([99, sent]);
});

virtual("a receive times out at its deadline, whatever else arrives meanwhile", async (system) => {
  const ref = system.spawn(function* (self) {
    self.sendEvery(30, "noise");
    return [yield* self.receiveWithin(100, (message) => message === "signal"), system.now()];
  });
  expect(await ref.join()).toEqual([TIMEOUT, 100]);
});

virtual("tryReceive and a zero timeout give what is there, or TIMEOUT", async (system) => {
  const ref = system.spawn(function* (self) {
    return [self.tryReceive((n) => n === 3), self.tryReceive(), yield* self.receiveWithin(0), self.tryReceive()];
  });
  ref.send(1);
  ref.send(2);
  expect(await ref.join()).toEqual([TIMEOUT, 1, 2, TIMEOUT]);
});

virtual("a matcher that throws crashes the receiver, and not the sender", async (system) => {
  const ref = system.spawn(function* (self) {
    yield* self.receive((message) => message.kind.length > 0);
  });
  await system.runUntilIdle();
  expect(ref.send({})).toBe(true);
  expect((await failure(ref.join())).name).toBe("TypeError");
});

virtual("receives that lose a race take nothing, even when they were ready", async (system) => {
  const ref = system.spawn(function* (self) {
    const first = yield* race([self.receive(), self.receive()]);
    const second = yield* self.receive();
    return [first, second, yield* race([self.receive(), sleep(10)]), yield* self.receive()];
  });
  ref.send(1);
  ref.send(2);
  await system.advance(20);
  ref.send(3);
  expect(await ref.join()).toEqual([1, 2, undefined, 3]);
});

virtual("one receive can be used again, and by several tasks at once", async (system) => {
  const ref = system.spawn(function* (self) {
    const positive = self.receiveWithin(50, (n) => n > 0);
    return [yield* positive, (yield* all([positive, positive])).sort(), yield* positive];
  });
  for (const n of [0, 1, 0, 2, 3]) ref.send(n);
  expect(await ref.join()).toEqual([1, [2, 3], TIMEOUT]);
});

virtual("a forwarded request is answered by its last receiver", async (system) => {
  const last = system.spawn(function* (self) {
    self.reply((yield* self.receive()) + 1);
  });
  const middle = system.spawn(function* (self) {
    yield* self.receive();
    self.forward(last);
  });
  expect(await middle.request(1)).toBe(2);
});

virtual("a request fails if its receiver dies without answering, even after other mail", async (system) => {
  const ref = system.spawn(function* (self) {
    yield* self.receive();
    yield* self.receive();
  });
  const errors = await Promise.all([1, 2, 3].map((n) => failure(ref.request(n))));
  expect([errors.map(({ code }) => code), system.now()]).toEqual([["exited", "exited", "exited"], 0]);
});

virtual("mail left at a death, or sent after it, is reported once", async (system, { deadLetters }) => {
  const ref = system.spawn(idle);
  ref.send("left");
  await ref.stop();
  expect(ref.send("late")).toBe(false);
  expect(deadLetters).toEqual([
    ["left", "dead"],
    ["late", "dead"],
  ]);
});
