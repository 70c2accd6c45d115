// One system, watched in the way that the argument names. It answers a workload's name with its rate.
import { pino } from "pino";
import { createSystem } from "troupe";
import { BATCH, optionsFor, TREE, WATCHERS, WORKLOADS } from "./workloads.js";

const SAMPLE_MS = 25;

const watcher = process.argv[2]!;
const system = createSystem({ ...optionsFor(watcher), logger: pino({ level: "silent" }) });
await WATCHERS[watcher]!(system);
const { counter } = (await system.start(TREE)).children;

process.on("message", async (workload: string) => {
  const start = performance.now();
  let total = 0;
  for (; performance.now() - start < SAMPLE_MS; total += BATCH) await WORKLOADS[workload]!({ system, counter });
  process.send!((total * 1000) / (performance.now() - start));
});
process.on("disconnect", () => void system.shutdown());
process.send!("ready");
