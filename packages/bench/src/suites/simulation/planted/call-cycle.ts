import fc from "fast-check";
import { genServer, supervisor, type ServerRef } from "troupe/behaviors";
import { simulate } from "troupe/testing";
import { sleep, type Planted } from "./planted.js";

type Peer = ServerRef<{ invalidate(key: string): unknown }, { invalidate(key: string): unknown }>;

const Cache = genServer({
  init: (fixed: boolean) => ({ fixed, keys: new Set<string>() }),
  calls: { invalidate: ({ state }, key: string) => state.keys.delete(key) },
  casts: {
    invalidate: ({ state }, key: string) => state.keys.delete(key),
    async write({ state }, key: string, peer: Peer) {
      await sleep(5);
      state.keys.add(key);
      if (state.fixed) peer.cast("invalidate", key);
      else await peer.call("invalidate", key);
    },
  },
});

export const callCycle: Planted = {
  bug: "two servers call each other",
  check: "deadlock",
  asyncHandlers: true,
  interleaving: false,
  property: (fixed, search) =>
    simulate({
      ...search,
      workload: fc.array(fc.record({ atEast: fc.boolean(), key: fc.constantFrom("a", "b"), pause: fc.nat(50) })),
      async run({ system }, writes) {
        const app = await system.start(
          supervisor({ name: "cache", children: { east: Cache(fixed), west: Cache(fixed) } }),
        );
        const { east, west } = app.children;
        for (const { atEast, key, pause } of writes) {
          await system.advance(pause);
          if (atEast) east.cast("write", key, west);
          else west.cast("write", key, east);
        }
      },
    }),
};
