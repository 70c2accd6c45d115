import type { RefOf } from "troupe";
import { genServer } from "troupe/behaviors";

const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

export const Payments = genServer({
  init: (ledger: number[]) => ledger,
  calls: {
    async charge({ state: ledger }, order: number) {
      await sleep(30);
      ledger.push(order);
    },
  },
});

export async function pay(payments: RefOf<typeof Payments>, order: number): Promise<void> {
  try {
    await payments.call("charge", order);
  } catch {
    await sleep(100);
    await pay(payments, order);
  }
}
