import { createSystem } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";

const Counter = genServer({
  init: (start: number) => ({ count: start }),
  calls: { add: ({ state }, by: number) => (state.count += by) },
});

const system = createSystem();
const app = await system.start(supervisor({ children: { counter: Counter(10) } }));
const { counter } = app.children;

console.log(await counter.call("add", 5)); // 15
counter.kill(); // Its supervisor starts a new one at the same address.
console.log(await counter.call("add", 1)); // 11
await system.shutdown();
