import type { RefOf } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import type { Store } from "./store.js";

/** Keeps stock. It handles one call at a time, so two orders never take the same last item. */
const Stock = genServer({
  init: (store: Store) => ({ store, cache: new Map<string, number>() }),
  calls: {
    count: ({ state }, item: string) => read(state, item),
    /** Gives the new count, or undefined if there are too few to take. */
    async change({ state }, item: string, by: number) {
      const count = (await read(state, item)) + by;
      if (count < 0) return undefined;
      // Saved before it is answered. If this throws, the server crashes, and its replacement reads the store again.
      await state.store.save(item, count);
      state.cache.set(item, count);
      return count;
    },
  },
});

async function read({ store, cache }: { store: Store; cache: Map<string, number> }, item: string): Promise<number> {
  return cache.get(item) ?? (await store.load(item)) ?? 0;
}

export type StockRef = RefOf<typeof Stock>;

/** The service without its sockets, so that it can run in a simulation. */
export function createTree(store: Store) {
  return supervisor({
    name: "shop",
    restartLimit: { max: 10, within: 60_000 },
    backoff: { initial: 50, max: 1000 },
    children: { stock: Stock(store) },
  });
}
