// What watching a system costs: each way of watching as a ratio to none, and then a look at 100,000 actors.
import { fork, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { figure, medians, printTable, ratio } from "../../measure.js";
import { measureLargeSystem } from "./large.js";
import { WATCHERS, WORKLOADS } from "./workloads.js";

const ROUNDS = 21;

async function sample(child: ChildProcess, workload: string): Promise<number> {
  child.send(workload);
  return ((await once(child, "message")) as [number])[0];
}

// Each has a process of its own, so that the code which one makes the engine compile never slows another.
// With no background threads, none of them collects garbage or compiles during another's sample.
const children = Object.keys(WATCHERS).map(
  (name) => [name, fork(new URL("sample.js", import.meta.url), [name], { execArgv: ["--single-threaded"] })] as const,
);
await Promise.all(children.map(([, child]) => once(child, "message")));

const rows = children.map(([name]) => [name]);
for (const workload of Object.keys(WORKLOADS)) {
  const contenders = children.map(([name, child]) => [name, () => sample(child, workload)] as const);
  const rates = await medians(Object.fromEntries(contenders), ROUNDS);
  for (const row of rows) row.push(row[0] === "off" ? figure(rates.off!) : ratio(rates[row[0]!]!, rates.off!));
}
for (const [, child] of children) child.disconnect();
printTable([["a second, and ratios to off", ...Object.keys(WORKLOADS)], ...rows]);

printTable([["with 100,000 actors", "ms in all", "ms of the longest pause"], ...(await measureLargeSystem(100_000))]);
