import { SimulationError } from "troupe/testing";
import { Payments } from "./payments.js";
import { check } from "./property.js";

const failure: unknown = await check(Payments, { seed: 2 }).catch((error) => error);
if (!(failure instanceof SimulationError)) throw new Error("the bug was not found");
const { workload, faults, timeline, token } = failure.report;
console.log(failure.message.split("\n")[0]);
console.log(workload, faults.join("\n"));
console.log(timeline);
import { genServer } from "troupe/behaviors";

const Fixed = genServer({
  init: (ledger: number[]) => ledger,
  calls: {
    async charge({ state: ledger }, order: number) {
      await new Promise((resolve) => setTimeout(resolve, 30));
      if (!ledger.includes(order)) ledger.push(order);
    },
  },
});

await check(Fixed, { replay: token });
const { runs } = await check(Fixed, { seed: 1 });
console.log(`the token passes, and so do ${runs} new runs`);
