import fc from "fast-check";
import { genServer, supervisor, type ServerRef } from "troupe/behaviors";
import { simulate, type SimulationResult } from "troupe/testing";
import type { Search } from "./planted/planted.js";

const SERVERS = 10;
const MESSAGES = 100;

type Route = readonly ServerRef<object, { pass(route: Route): unknown }>[];

const Relay = genServer({
  init: (tally: { handled: number }) => tally,
  casts: {
    pass({ state }, [next, ...rest]: Route) {
      state.handled++;
      next?.cast("pass", rest);
    },
  },
});

/** Ten supervised servers. Ten messages each make a round of them all, from a generated first one. */
export function relay(search: Search): Promise<SimulationResult> {
  const rounds = MESSAGES / SERVERS;
  return simulate({
    ...search,
    workload: fc.array(fc.nat(SERVERS - 1), { minLength: rounds, maxLength: rounds }),
    async run({ system, always }, firsts) {
      const tally = { handled: 0 };
      const children = Object.fromEntries(Array.from({ length: SERVERS }, (_, i) => [`relay${i}`, Relay(tally)]));
      const ring = Object.values((await system.start(supervisor({ children }))).children);
      always("no message is handled twice", () => tally.handled <= MESSAGES);
      for (const first of firsts) ring[first]!.cast("pass", [...ring.slice(first + 1), ...ring.slice(0, first)]);
    },
  });
}
