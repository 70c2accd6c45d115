import fc from "fast-check";
import type { RefOf } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { simulate } from "troupe/testing";
import type { Planted } from "./planted.js";

const Rates = genServer({ calls: { convert: (_, euros: number) => euros * 2 } });

const Quotes = genServer({
  init: (rates: RefOf<typeof Rates>) => rates,
  calls: {
    *quote({ state: rates }, euros: number) {
      try {
        return yield* rates.call("convert", euros);
      } catch {
        return "try later";
      }
    },
  },
});

export const staleRef: Planted = {
  bug: "a ref goes stale after a restart",
  check: "eventually",
  asyncHandlers: false,
  interleaving: false,
  property: (fixed, search) =>
    simulate({
      ...search,
      workload: fc.array(fc.nat(99)),
      async run({ system, eventually }, amounts) {
        const app = await system.start(supervisor({ name: "exchange", children: { rates: Rates() } }));
        const { address, instance } = (await app.getChild("rates"))!;
        const quotes = await app.addChild("quotes", Quotes(fixed ? address : (instance ?? address))).catch(() => {});
        if (quotes === undefined) return;
        eventually("quotes are given", async () => (await quotes.call("quote", 1)) === 2);
        await Promise.allSettled(amounts.map((euros) => quotes.call("quote", euros)));
      },
    }),
};
