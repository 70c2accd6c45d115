// Durable counters. The endurance load runs one set in its own process, and loads this module in a child for another.
import { entities, genServer, supervisor, type EntityStore } from "troupe/behaviors";
import { sqliteStore } from "troupe/stores";

export const KEYS = 64;

const Counter = genServer({
  init: (count: number) => ({ count }),
  calls: { add: async ({ state }) => ++state.count, count: ({ state }) => state.count },
  casts: {
    stray() {
      setImmediate(() => {
        throw new Error("a stray error in an entity");
      });
    },
  },
});

/** The set is too small for its keys, so that entities stop and load all the time. */
export function counters(store: EntityStore) {
  return entities({
    name: "counters",
    entity: (_key: string, saved: number = 0) => Counter(saved),
    size: KEYS / 4,
    idleTimeout: 50,
    backoff: { initial: 1, max: 10 },
    durable: { store, save: (state) => state.count },
  });
}

/** A set's ref has `get` only where it was started, so a server beside it gives out the addresses. */
export function countersWithDirectory(file: string) {
  return supervisor({ children: { set: counters(sqliteStore(file)) } }).and(({ set }) => ({
    directory: genServer({ calls: { get: (_, key: string) => set.get(key), pid: () => process.pid } })(),
  }));
}
