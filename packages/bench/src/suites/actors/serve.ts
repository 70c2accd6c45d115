// `node serve.js LIBRARY WORKLOAD` answers each size on standard input with a line "COST RESULT", or with
// "unsupported". erlang/actors.erl speaks the same protocol.
import { createInterface } from "node:readline";
import type { Implementations } from "./sample.js";
import type { WorkloadName } from "./workloads.js";

const [library, workload] = process.argv.slice(2);
const { implementations } = (await import(`./contenders/${library}.js`)) as { implementations: Implementations };
const run = implementations[workload as WorkloadName];

for await (const size of createInterface(process.stdin)) {
  const sample = await run?.(Number(size));
  console.log(sample === undefined ? "unsupported" : `${sample.cost} ${sample.result}`);
}
process.exit();
