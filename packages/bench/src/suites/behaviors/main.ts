import { createSystem, type AnyRef, type ChildSpec, type Future } from "troupe";
import { dynamicSupervisor, genFsm, genServer, pool } from "troupe/behaviors";
import { figure, medians, printTable, rate, ratio } from "../../measure.js";

const Echo = genServer({ calls: { echo: (_, value: number) => value } });
const BATCH = 100;
const BATCHES = 100;
const CALLS = 200_000;

const STEPS = ["start a child", "stop the newest", "stop the oldest, which is out of the cache"] as const;

/** Measures how many times a second a dynamic supervisor with `size` other children takes a step. */
async function churn(size: number): Promise<(step: (typeof STEPS)[number]) => Promise<number>> {
  const system = createSystem();
  const supervisor = await system.start(dynamicSupervisor());
  const children: AnyRef[] = [];
  const start = (count: number): Future<void> =>
    system
      .spawn(function* () {
        for (let done = 0; done < count; done++) children.push(yield* supervisor.addChild(Echo()));
      })
      .join();
  const stop = (batch: readonly AnyRef[]): Future<void> =>
    system
      .spawn(function* () {
        for (const child of batch) yield* supervisor.terminateChild(child);
      })
      .join();
  await start(size);
  return async (step) => {
    let seconds = 0;
    for (let round = 0; round < BATCHES; round++) {
      const starts = await rate(BATCH, () => start(BATCH));
      const batch = children.splice(step === STEPS[2] ? 0 : -BATCH, BATCH);
      const stops = await rate(BATCH, () => stop(batch));
      seconds += BATCH / (step === STEPS[0] ? starts : stops);
    }
    return (BATCH * BATCHES) / seconds;
  };
}

function calls(spec: ChildSpec<AnyRef & { call(name: "echo", value: number): Future<number> }>) {
  return async (): Promise<number> => {
    const system = createSystem();
    const target = await system.start(spec);
    function* caller() {
      for (let value = 0; value < CALLS; value++) yield* target.call("echo", value);
    }
    return rate(CALLS, () => system.spawn(caller).join());
  };
}

const Machine = genFsm({
  init: () => ({ state: "on" }),
  states: {
    on: { calls: { echo: ({ goto }, value: number) => (goto("off"), value) } },
    off: { calls: { echo: ({ goto }, value: number) => (goto("on"), value) } },
  },
});
const rates = await medians({
  "a server": calls(Echo()),
  "a machine that changes state": calls(Machine()),
  "a pool of 8, round-robin": calls(pool({ size: 8, member: Echo() })),
  "a pool of 8, least-loaded": calls(pool({ size: 8, member: Echo(), route: "least-loaded" })),
  "a pool of 8, by key": calls(pool({ size: 8, member: Echo(), route: ({ args }) => args[0] })),
});
printTable([
  ["Calls to", "A second", "Against a server"],
  ...Object.entries(rates).map(([name, value]) => [name, figure(value), ratio(value, rates["a server"])]),
]);

const [few, many] = [await churn(100), await churn(100_000)];
const table = [["Dynamic supervisor, times a second", "Among 100", "Among 100,000", "Ratio"]];
for (const step of STEPS) {
  const result = await medians({ few: () => few(step), many: () => many(step) });
  table.push([step, figure(result.few), figure(result.many), ratio(result.many, result.few)]);
}
printTable(table);
