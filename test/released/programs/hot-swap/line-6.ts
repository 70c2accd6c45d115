import { createSystem } from "troupe";
import { genServer, supervisor, upgrade } from "troupe/behaviors";

const V1 = genServer({
  init: () => ({ total: 0 }),
  calls: { add: ({ state }, amount: number) => (state.total += amount) },
});
const V2 = genServer({
  init: () => ({ total: 0, largest: 0 }),
  calls: {
    add({ state }, amount: number) {
      state.largest = Math.max(state.largest, amount);
      return (state.total += amount);
    },
  },
});

const system = createSystem();
const { till } = (await system.start(supervisor({ children: { till: V1() } }))).children;
await till.call("add", 5);
const upgraded = await upgrade(system, { from: V1, to: V2, migrate: ({ total }) => ({ total, largest: 0 }) });
console.log(upgraded, await till.call("add", 2));
import type { Self } from "troupe";
import { genActor, recur } from "troupe/behaviors";

const greeter = (greeting: string) =>
  genActor(function* (self: Self<string>, count: number) {
    self.reply(`${greeting} ${yield* self.receive()}, number ${count}`);
    return recur(count + 1);
  });
const [Hello, Hi] = [greeter("Hello"), greeter("Hi")];

const host = await system.start(Hello(1));
const swapped = upgrade(system, { from: Hello, to: Hi });
console.log(await host.request("Ann"));
await swapped;
console.log(await host.request("Bob"));
import { readState, readStatus, resume, suspend } from "troupe/behaviors";

await suspend(till);
const held = till.call("add", 1);
console.log(readStatus(till), await readState(till));
await resume(till);
console.log(await held);
await system.shutdown();
