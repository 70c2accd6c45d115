import { setTimeout } from "node:timers/promises";
import { createSystem, type Self } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";

const Cache = genServer({
  init: () => new Map<string, number>(),
  calls: { size: ({ state }) => state.size },
  casts: { put: ({ state }, key: string, value: number) => void state.set(key, value) },
});

const tree = supervisor({
  name: "app",
  strategy: "rest-for-one",
  restartLimit: { max: 10, within: 60_000 },
  children: {
    cache: Cache().with({ mailbox: { size: 1000 } }),
    *printer(self: Self<string>) {
      while (true) console.log(yield* self.receive());
    },
  },
}).and(({ cache }) => ({
  async poller(signal: AbortSignal) {
    while (true) {
      cache.cast("put", "time", Date.now());
      await setTimeout(1000, undefined, { signal });
    }
  },
}));

const system = createSystem();
const app = await system.start(tree);
console.log(app.children.cache.name, await app.children.cache.call("size"));
console.log((await app.listChildren()).map(({ id, status }) => `${id} ${status}`).join(", "));
await system.shutdown();
