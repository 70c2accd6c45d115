import fc from "fast-check";
import { genServer, supervisor } from "troupe/behaviors";
import { simulate } from "troupe/testing";
import type { Planted } from "./planted.js";

const Metrics = genServer({
  init(fixed: boolean, { self }) {
    const flushing = setInterval(() => self.ref.send("flush"), 10_000);
    if (fixed) self.onExit(() => clearInterval(flushing));
    return { flushing, total: 0 };
  },
  casts: { count: ({ state }, by: number) => (state.total += by) },
  info: ({ state }, _: "flush") => (state.total = 0),
  terminate: ({ state }) => clearInterval(state.flushing),
});

export const leakedTimer: Planted = {
  bug: "an interval is cleared in terminate, which a kill skips",
  check: "leaks",
  asyncHandlers: false,
  interleaving: false,
  property: (fixed, search) =>
    simulate({
      ...search,
      workload: fc.array(fc.nat(9)),
      async run({ system }, counts) {
        const app = await system.start(supervisor({ name: "app", children: { metrics: Metrics(fixed) } }));
        for (const count of counts) app.children.metrics.cast("count", count);
      },
    }),
};
