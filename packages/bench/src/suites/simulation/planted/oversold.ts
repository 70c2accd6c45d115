import fc from "fast-check";
import type { RefOf } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { simulate } from "troupe/testing";
import type { Planted } from "./planted.js";

const Stock = genServer({
  init: (row: { seats: number }) => row,
  calls: {
    left: ({ state }) => state.seats,
    take: ({ state }) => void state.seats--,
    takeIfLeft: ({ state }) => void (state.seats > 0 && state.seats--),
  },
});

const Screening = genServer({ calls: { passes: (_, _what: "card" | "address") => true } });

interface Setup {
  readonly stock: RefOf<typeof Stock>;
  /** Only orders from the web are screened. */
  readonly screening?: RefOf<typeof Screening>;
  readonly fixed: boolean;
}

const Seller = genServer({
  init: (setup: Setup) => setup,
  calls: {
    *sell({ state: { stock, screening, fixed } }) {
      if (screening && !((yield* screening.call("passes", "card")) && (yield* screening.call("passes", "address"))))
        return;
      if (fixed) yield* stock.call("takeIfLeft");
      else if ((yield* stock.call("left")) > 0) yield* stock.call("take");
    },
  },
});

export const oversold: Planted = {
  bug: "check, then act: the last seat is sold twice",
  check: "always",
  asyncHandlers: false,
  interleaving: true,
  property: (fixed, search) =>
    simulate({
      ...search,
      workload: fc.integer({ min: 1, max: 5 }),
      async run({ system, always }, seats) {
        const row = { seats };
        const tree = supervisor({ name: "tickets", children: { stock: Stock(row), screening: Screening() } }).and(
          ({ stock, screening }) => ({ desk: Seller({ stock, fixed }), web: Seller({ stock, screening, fixed }) }),
        );
        const { desk, web } = (await system.start(tree)).children;
        always("no more seats are sold than there are", () => row.seats >= 0);
        for (let round = 0; round < 3; round++) await Promise.allSettled([desk.call("sell"), web.call("sell")]);
      },
    }),
};
