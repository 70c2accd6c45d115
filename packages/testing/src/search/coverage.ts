import { isFault, type FaultKind } from "./decisions.js";
import type { Run } from "./run.js";

/** What a search that found nothing has covered. */
export interface SimulationResult {
  /** Undefined for a replay. */
  readonly seed: number | undefined;
  readonly runs: number;
  /** How many of the runs differed in who ran after whom, or when. */
  readonly schedules: number;
  /** Runs in which faults ended a tree, as its limits allow. They are not asked to recover. */
  readonly gaveUp: number;
  /** How many faults of each kind were injected. */
  readonly faults: Readonly<Partial<Record<FaultKind, number>>>;
  /** For each `sometimes` condition, the number of runs in which it held. */
  readonly sometimes: Readonly<Record<string, number>>;
  /** A sentence for each reason to trust this pass less. Each is a process warning too. */
  readonly warnings: readonly string[];
  /** Set by an exhaustive search. */
  readonly exhaustive?: {
    /** Whether every run within the bounds was tried. */
    readonly finished: boolean;
    /** The most faults in a run. */
    readonly faults: number;
    /** The most preemptions in a run. Infinity if the search finished and the bound ruled nothing out. */
    readonly preemptions: number;
  };
}

/** Adds up the runs of a search. */
export class Coverage {
  runs = 0;
  /** The actors of all runs, if they were asked for. */
  readonly names = new Set<string>();
  readonly sometimes = new Map<string, number>();
  private gaveUp = 0;
  private cutShort = 0;
  private readonly schedules = new Set<number>();
  private readonly faults: Partial<Record<FaultKind, number>> = {};

  constructor(private readonly keepsNames: boolean) {}

  add(run: Run): void {
    this.runs++;
    this.gaveUp += Number(run.tree.gaveUp);
    this.cutShort += Number(run.cutShort);
    if (this.schedules.size < MAX_SCHEDULES) this.schedules.add(run.schedule.value);
    for (const { kind } of run.log.taken.filter(isFault)) {
      this.faults[kind as FaultKind] = (this.faults[kind as FaultKind] ?? 0) + 1;
    }
    for (const [name, held] of run.conditions.reached) {
      this.sometimes.set(name, (this.sometimes.get(name) ?? 0) + Number(held));
    }
    if (this.keepsNames) for (const name of run.injector.states.names) this.names.add(name);
  }

  result(seed: number | undefined): SimulationResult {
    const { runs, gaveUp, faults, cutShort } = this;
    const schedules = this.schedules.size;
    const warnings: string[] = [];
    if (runs > 1 && schedules === 1 && Object.keys(faults).length === 0) {
      warnings.push(`there was nothing to vary: all ${runs} runs had the same schedule, and no fault`);
    }
    if (runs > 1 && cutShort > runs / 10) {
      warnings.push(`${cutShort} of ${runs} runs used up maxSteps during a pause, and were not judged to their end`);
    }
    return { seed, runs, schedules, gaveUp, faults, sometimes: Object.fromEntries(this.sometimes), warnings };
  }
}

/** A Set holds no more than 2²⁴ values. */
const MAX_SCHEDULES = 2 ** 23;
