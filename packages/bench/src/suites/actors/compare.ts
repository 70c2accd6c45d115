import { median } from "../../measure.js";
import { Runner, type Command, type ContenderName } from "./contender.js";
import { WORKLOADS, type Workload, type WorkloadName } from "./workloads.js";

const WARM_UP_MS = 400;
const SAMPLE_MS = 120;
/** A contender whose samples have taken this long stops early, once it has three. */
const BUDGET_MS = 3000;

/** Operations a second or bytes for each actor, or why there is no figure. */
export type Score = number | "absent" | "n/a" | "failed";

/** Warms a contender up, then yields the figure of each sample. It yields none if the contender lacks the feature. */
async function* samples(runner: Runner, { kind, size: base }: Workload): AsyncGenerator<number, undefined> {
  let size = kind === "steady" ? base : base / 10;
  for (let spent = 0; spent < WARM_UP_MS;) {
    const cost = await runner.cost(kind === "memory" ? 1000 : size);
    if (cost === undefined) return;
    if (kind === "memory") break;
    spent += cost;
    size = kind === "steady" ? base * Math.ceil((size / base) * Math.min(4, SAMPLE_MS / cost)) : base;
  }
  if (kind === "memory") return void (yield (await runner.cost(base))! / base);
  for (let taken = 0, spent = 0; taken < 3 || spent < BUDGET_MS; taken++) {
    const cost = (await runner.cost(size))!;
    spent += cost;
    yield (size * 1000) / cost;
  }
}

/** Runs one workload. The contenders' samples take turns, so that a drift in the machine's speed falls on all alike. */
export async function compare(
  workload: WorkloadName,
  commands: ReadonlyMap<ContenderName, Command | undefined>,
  rounds: number,
): Promise<Map<ContenderName, Score>> {
  const scores = new Map<ContenderName, Score>();
  const entries = [];
  for (const [name, command] of commands) {
    scores.set(name, command === undefined ? "absent" : "n/a");
    if (command === undefined) continue;
    const runner = new Runner(command, workload);
    entries.push({ name, runner, source: samples(runner, WORKLOADS[workload]), figures: new Array<number>() });
  }
  for (let round = 0; round < rounds; round++) {
    for (const { name, source, figures } of entries) {
      try {
        const { value } = await source.next();
        if (value === undefined) continue;
        figures.push(value);
        scores.set(name, median(figures));
      } catch (error) {
        console.error(`${workload} failed in ${name}: ${error instanceof Error ? error.message : String(error)}`);
        scores.set(name, "failed");
      }
    }
  }
  await Promise.all(entries.map(({ runner }) => runner.close()));
  return scores;
}
