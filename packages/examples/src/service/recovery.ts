// The service's recovery property. Call it from a test of any runner; it throws a report if it finds a failure.
import fc from "fast-check";
import { simulate, type SimulationResult } from "troupe/testing";
import { createMemoryStore, type Store } from "./store.js";
import { createTree } from "./tree.js";

/** Whatever crashes, stalls or is killed, no answered change is lost, and none is applied twice. */
export function checkRecovery(options: { seed?: number; createStore?: () => Store } = {}): Promise<SimulationResult> {
  const { seed, createStore = createMemoryStore } = options;
  return simulate({
    seed,
    workload: fc.array(fc.integer({ min: -3, max: 5 }), { minLength: 1 }),
    faults: { actors: ["shop/stock"] },
    async run({ system, eventually }, changes) {
      const { stock } = (await system.start(createTree(createStore()))).children;
      // A call that fails may or may not have been applied, so each one widens the range of right answers.
      let [least, most] = [0, 0];
      await Promise.all(
        changes.map(async (by) => {
          try {
            if ((await stock.call("change", "tea", by)) !== undefined) [least, most] = [least + by, most + by];
          } catch {
            [least, most] = [least + Math.min(by, 0), most + Math.max(by, 0)];
          }
        }),
      );
      eventually("the count agrees with the answers", async () => {
        const count = await stock.call("count", "tea");
        return count >= Math.max(least, 0) && count <= most;
      });
    },
  });
}
