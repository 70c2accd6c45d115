// `node serve.js [--baseline=PATH] LIBRARY WORKLOAD` answers each size on standard input with a line "COST RESULT", or
// with "unsupported". erlang/actors.erl speaks the same protocol.
import { register } from "node:module";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import type { Implementations } from "./sample.js";
import type { WorkloadName } from "./workloads.js";

const { values, positionals } = parseArgs({ options: { baseline: { type: "string" } }, allowPositionals: true });
const [library, workload] = positionals;
if (values.baseline !== undefined) {
  register("./baseline.js", import.meta.url, { data: pathToFileURL(join(values.baseline, "package.json")).href });
}
const { implementations } = (await import(`./contenders/${library}.js`)) as { implementations: Implementations };
const run = implementations[workload as WorkloadName];

/** An older Troupe refuses the option of a feature that it lacks. */
function unlessUnsupported(error: { code?: unknown }): undefined {
  if (values.baseline === undefined || error.code !== "invalid-argument") throw error;
}

for await (const size of createInterface(process.stdin)) {
  const sample = await run?.(Number(size)).then(undefined, unlessUnsupported);
  console.log(sample === undefined ? "unsupported" : `${sample.cost} ${sample.result}`);
}
process.exit();
