import fc from "fast-check";
import { genServer, supervisor } from "troupe/behaviors";
import { simulate, withTestSystem } from "troupe/testing";

const Counter = genServer({ calls: { add: (_, by: number) => by } });

await simulate({
  workload: fc.array(fc.nat()),
  onRun: ({ workload }) => workload satisfies number[],
  async run({ system, always, eventually }, amounts) {
    const { counter } = (await system.start(supervisor({ children: { counter: Counter() } }))).children;
    for (const amount of amounts) await counter.call("add", amount);
    eventually("it may wait", async () => (await counter.call("add", 1)) === 1);
    // @ts-expect-error an invariant cannot wait
    always("it may not wait", async () => true);
    // @ts-expect-error a count is no condition
    always("it is a boolean", () => amounts.length);
    // @ts-expect-error the workload has the type of its arbitrary
    amounts satisfies string[];
  },
});

// @ts-expect-error there is no such fault
await simulate({ run() {}, faults: { kinds: ["crash"] } });

const count: number = await withTestSystem(async (system) => {
  const probe = system.probe<string | number>();
  // @ts-expect-error a probe takes only its own messages
  probe.ref.send(true);
  return probe.expectMessage((message) => typeof message === "number");
});
void count;
