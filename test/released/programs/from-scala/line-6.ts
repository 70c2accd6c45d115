import { createSystem, type Self } from "troupe";

const system = createSystem();

function* sumOfTwo(self: Self<number | "skip">) {
  const numbers: number[] = [];
  while (numbers.length < 2) {
    // loopWhile
    const message = yield* self.receive(); // react
    if (message === "skip") continue;
    numbers.push(message);
  }
  return numbers.reduce((a, b) => a + b);
}

const adder = system.spawn(function* (self: Self<number | "skip">) {
  const sum = yield* sumOfTwo(self);
  self.reply(sum); // andThen
});

const proxy = system.inbox(); // The actor proxy of code that is no actor.
proxy.watch(adder);
adder.send(1);
adder.send("skip");
console.log(await adder.request(2)); // !?
console.log(await proxy.receive().then(() => "it has exited"));
