import { median } from "../../measure.js";
import { Runner, type Command, type ContenderName } from "./contender.js";
import { WORKLOADS, type Workload, type WorkloadName } from "./workloads.js";

const WARM_UP_MS = 400;
const SAMPLE_MS = 100;
const SAMPLES = 3;
/** A process whose samples have taken this long takes no more. */
const BUDGET_MS = 1000;

/** Each process's operations a second or bytes for each actor, or why there is no figure. */
export type Score = readonly number[] | "absent" | "n/a" | "failed";

/** Warms a process up, and gives the median of its samples, or undefined if the contender lacks the feature. */
async function measure(runner: Runner, { kind, size: base }: Workload): Promise<number | undefined> {
  let size = kind === "steady" ? base : base / 10;
  for (let spent = 0; spent < WARM_UP_MS;) {
    const cost = await runner.cost(kind === "memory" ? 1000 : size);
    if (cost === undefined) return undefined;
    if (kind === "memory") return (await runner.cost(base))! / base;
    spent += cost;
    size = kind === "steady" ? base * Math.ceil((size / base) * Math.min(4, SAMPLE_MS / cost)) : base;
  }
  const rates = [];
  for (let spent = 0; rates.length < SAMPLES && spent < BUDGET_MS;) {
    const cost = (await runner.cost(size))!;
    spent += cost;
    rates.push((size * 1000) / cost);
  }
  return median(rates);
}

/**
 * Runs one workload. Each round is a fresh process of each contender, since one process can be twice as fast as the
 * next. They take turns, so that a drift in the machine's speed falls on all alike.
 */
export async function compare(
  workload: WorkloadName,
  commands: ReadonlyMap<ContenderName, Command | undefined>,
  rounds: number,
): Promise<Map<ContenderName, Score>> {
  const scores = new Map<ContenderName, Score>();
  for (const [name, command] of commands) scores.set(name, command === undefined ? "absent" : []);
  // Memory does not vary from one process to the next.
  for (let left = WORKLOADS[workload].kind === "memory" ? 1 : rounds; left > 0; left--) {
    for (const [name, figures] of scores) {
      if (typeof figures === "string") continue;
      const runner = new Runner(commands.get(name)!, workload);
      try {
        const figure = await measure(runner, WORKLOADS[workload]);
        scores.set(name, figure === undefined ? "n/a" : [...figures, figure]);
      } catch (error) {
        console.error(`${workload} failed in ${name}: ${error instanceof Error ? error.message : String(error)}`);
        scores.set(name, "failed");
      }
      await runner.close();
    }
  }
  return scores;
}
