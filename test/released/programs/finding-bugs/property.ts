import fc from "fast-check";
import { supervisor } from "troupe/behaviors";
import { simulate } from "troupe/testing";
import { pay, type Payments } from "./payments.js";

export const check = (Server: typeof Payments, search: { seed?: number; replay?: string }) =>
  simulate({
    ...search,
    workload: fc.uniqueArray(fc.nat()),
    async run({ system, always, eventually }, orders) {
      const ledger: number[] = [];
      const shop = await system.start(supervisor({ name: "shop", children: { payments: Server(ledger) } }));
      always("no order is charged twice", () => new Set(ledger).size === ledger.length);
      eventually("every order is charged", () => orders.every((order) => ledger.includes(order)));
      for (const order of orders) await pay(shop.children.payments, order);
    },
  });
