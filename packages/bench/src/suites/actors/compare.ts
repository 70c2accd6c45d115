import { median } from "../../measure.js";
import { Runner, type Command, type ContenderName } from "./contender.js";
import { WORKLOADS, type WorkloadName } from "./workloads.js";

const WARM_UP_MS = 400;
const SAMPLE_MS = 100;
const SAMPLES = 5;
/** A process whose samples have taken this long takes no more. */
const BUDGET_MS = 1000;

/** One contender's results, with an item for each of its processes. */
export interface Results {
  /** Operations a second, or bytes for each actor. */
  readonly figures: number[];
  /** Troupe's rate over this one's. It is empty for Troupe itself, and without it. */
  readonly ratios: number[];
}

/** The results, or why there are none. */
export type Score = Results | "absent" | "n/a" | "failed";

/** One contender's process in one round. Whatever goes wrong replaces the contender's score, and ends its samples. */
class Sampler {
  readonly figures: number[] = [];
  private readonly runner: Runner;
  private size = 0;
  private spent = 0;

  constructor(
    private readonly name: ContenderName,
    command: Command,
    private readonly workload: WorkloadName,
    private readonly scores: Map<ContenderName, Score>,
  ) {
    this.runner = new Runner(command, workload);
  }

  get results(): Results | undefined {
    const score = this.scores.get(this.name);
    return typeof score === "object" ? score : undefined;
  }

  get wantsSample(): boolean {
    const enough = WORKLOADS[this.workload].kind === "memory" ? 1 : SAMPLES;
    return this.results !== undefined && this.figures.length < enough && this.spent < BUDGET_MS;
  }

  /** Also chooses the size of a sample. */
  async warmUp(): Promise<this> {
    const { kind, size: base } = WORKLOADS[this.workload];
    this.size = kind === "steady" ? base : kind === "memory" ? 1000 : base / 10;
    for (let spent = 0; spent < WARM_UP_MS;) {
      const cost = await this.cost();
      if (cost === undefined) break;
      spent = kind === "memory" ? Infinity : spent + cost;
      this.size = kind === "steady" ? base * Math.ceil((this.size / base) * Math.min(4, SAMPLE_MS / cost)) : base;
    }
    return this;
  }

  async sample(): Promise<number | undefined> {
    const cost = await this.cost();
    if (cost === undefined) return undefined;
    this.spent += cost;
    this.figures.push(WORKLOADS[this.workload].kind === "memory" ? cost / this.size : (this.size * 1000) / cost);
    return this.figures.at(-1);
  }

  async finish(): Promise<void> {
    while (this.wantsSample) await this.sample();
    this.results?.figures.push(median(this.figures));
    await this.runner.close();
  }

  private async cost(): Promise<number | undefined> {
    const { name, scores } = this;
    if (this.results === undefined) return undefined;
    try {
      const cost = await this.runner.cost(this.size);
      if (cost === undefined) scores.set(name, "n/a");
      return cost;
    } catch (error) {
      console.error(`${this.workload} failed in ${name}: ${error instanceof Error ? error.message : String(error)}`);
      return void scores.set(name, "failed");
    }
  }
}

/** A machine's speed can change within a second, so each ratio is of two samples that were taken one after the other. */
async function alternate(ours: Sampler, theirs: Sampler): Promise<void> {
  const ratios = [];
  while (theirs.wantsSample) {
    const [our, their] = [await ours.sample(), await theirs.sample()];
    if (our !== undefined && their !== undefined) ratios.push(our / their);
  }
  if (ratios.length > 0) theirs.results?.ratios.push(median(ratios));
}

/** Runs one workload. Each round is a fresh process of each contender, since one can be twice as fast as the next. */
export async function compare(
  workload: WorkloadName,
  commands: ReadonlyMap<ContenderName, Command | undefined>,
  rounds: number,
): Promise<Map<ContenderName, Score>> {
  const scores = new Map<ContenderName, Score>();
  for (const [name, command] of commands) scores.set(name, command ? { figures: [], ratios: [] } : "absent");
  const start = (name: ContenderName): Promise<Sampler> | undefined =>
    typeof scores.get(name) === "object"
      ? new Sampler(name, commands.get(name)!, workload, scores).warmUp()
      : undefined;
  const timed = WORKLOADS[workload].kind !== "memory";
  // Memory does not vary from one process to the next.
  for (let left = timed ? rounds : 1; left > 0; left--) {
    const ours = await start("troupe");
    for (const name of commands.keys()) {
      const theirs = name === "troupe" ? undefined : await start(name);
      if (timed && ours !== undefined && theirs !== undefined) await alternate(ours, theirs);
      await theirs?.finish();
    }
    await ours?.finish();
  }
  return scores;
}
