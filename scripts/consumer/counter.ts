import { createSystem } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";

export const Counter = genServer({
  init: (start: number) => ({ count: start }),
  calls: { add: ({ state }, by: number) => (state.count += by) },
});

const system = createSystem();
export const app = await system.start(supervisor({ children: { counter: Counter(10) } }));
const { counter } = app.children;
const before: number = await counter.call("add", 5);
counter.kill();
console.log(`${before} ${await counter.call("add", 1)}`);
await system.shutdown();

// @ts-expect-error the installed types know the argument
export const wrong = () => counter.call("add", "5");
