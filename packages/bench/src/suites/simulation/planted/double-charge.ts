import fc from "fast-check";
import { genServer, supervisor } from "troupe/behaviors";
import { simulate } from "troupe/testing";
import { retry, sleep, type Planted } from "./planted.js";

interface Charge {
  readonly order: number;
  readonly cents: number;
}

const Payments = genServer({
  init: (setup: { ledger: Charge[]; fixed: boolean }) => setup,
  calls: {
    async charge({ state: { ledger, fixed } }, charge: Charge) {
      await sleep(30);
      if (fixed && ledger.some(({ order }) => order === charge.order)) return;
      ledger.push(charge);
    },
  },
});

export const doubleCharge: Planted = {
  bug: "a retry charges twice",
  check: "always",
  asyncHandlers: true,
  interleaving: false,
  property: (fixed, search) =>
    simulate({
      ...search,
      workload: fc.array(fc.integer({ min: 1, max: 9999 })),
      async run({ system, always }, prices) {
        const ledger: Charge[] = [];
        const shop = await system.start(
          supervisor({ name: "shop", children: { payments: Payments({ ledger, fixed }) } }),
        );
        always("no order is charged twice", () => new Set(ledger.map(({ order }) => order)).size === ledger.length);
        for (const [order, cents] of prices.entries()) {
          await retry(() => shop.children.payments.call("charge", { order, cents }));
        }
      },
    }),
};
