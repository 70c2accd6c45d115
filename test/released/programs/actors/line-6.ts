import { createSystem, isExit, TIMEOUT, type Exit, type Ref, type Self } from "troupe";

const system = createSystem();

type Message = { type: "add"; amount: number } | { type: "total"; to: Ref<number> };

const adder = system.spawn(function* (self: Self<Message>) {
  const ask = yield* self.receive((message) => message.type === "total"); // The others stay queued.
  let total = 0;
  while (true) {
    const next = yield* self.receiveWithin(0, (message) => message.type === "add");
    if (next === TIMEOUT) break;
    total += next.amount;
  }
  ask.to.send(total);
  return "done";
});

const inbox = system.inbox<number>(); // A mailbox for code that is not an actor.
adder.send({ type: "add", amount: 2 });
adder.send({ type: "add", amount: 3 });
adder.send({ type: "total", to: inbox.ref });
console.log(await inbox.receive(), await adder.join());
const watcher = system.spawn(function* (self: Self<Exit>) {
  self.trapExit = true;
  const child = self.spawnLink(function* (child) {
    yield* child.receive();
  });
  self.watch(child);
  child.kill();
  for (const _ of ["link", "watch"]) {
    const { reason, watch } = yield* self.receive(isExit);
    console.log(watch ? "watch" : "link", reason);
  }
});
await watcher.join();
import { ensure, race, sleep } from "effection";

const holder = system.spawn(function* (self: Self<string>) {
  yield* ensure(() => console.log("released"));
  self.reply(yield* self.receive());
  yield* race([self.receive(), sleep(60_000)]); // A receive that loses a race takes nothing.
});
await holder.request("ready?");
await holder.stop();
import { createName } from "troupe";

const printer = createName<Ref<string>>("printer");
const found = system.whereis(printer, { timeout: 1000 }); // Waits. `lookup` answers at once.
const paper = system.inbox<string>({ register: printer });
(await found).send("hello");
console.log(await paper.receive());
const unsubscribe = system.subscribe((event) => {
  if (event.type === "dead-letter") console.log(event.message, event.cause);
});
holder.send("too late");
unsubscribe();
await system.shutdown();
