import { sameCheck } from "../checks/violation.js";
import { nearby } from "../explore/nearby.js";
import { HOLD, isDeath, isFault, scripted, type Chooser, type Decision, type Taken } from "./decisions.js";
import type { PropertyRunner } from "./property-runner.js";
import type { Random } from "./random.js";
import type { Run } from "./run.js";
import type { Generated } from "./workload.js";

/** Shrinking stops at whichever comes first. Neither is a time, so that one seed always gives one report. */
const MAX_RUNS = 4000;
const MAX_TURNS = 1_500_000;
/** How many random placements of the faults to try on a smaller workload, in which their positions have moved. */
const RETRIES = 24;
/** Before the random placements, all decisions are moved earlier together by each of these. */
const SHIFTS = [0, 1, 2, 4];
/** How many smaller workloads in a row get the shifts and the retries. */
const RETRIED_WORKLOADS = 12;

/** Makes a failing run smaller, for as long as it fails the same check. */
export class Shrinker {
  private runs = 0;
  private readonly lastTurn: number;

  constructor(
    private readonly runner: PropertyRunner,
    private readonly random: Random,
    public workload: Generated,
    public run: Run,
  ) {
    this.lastTurn = runner.turns + MAX_TURNS;
  }

  async shrink(): Promise<void> {
    await this.attempt(scripted(this.decisions), this.workload, 0);
    do {
      await this.dropDecisions();
      while (await this.shrinkWorkload(0));
    } while (
      (await this.holdInstead()) ||
      (await this.shrinkWorkload(RETRIES)) ||
      (await this.dropFaultAndRetry()) ||
      (await this.crashInstead()) ||
      (await this.simplify())
    );
  }

  private get decisions(): readonly Taken[] {
    return this.run.log.taken;
  }

  private get exhausted(): boolean {
    return this.runs >= MAX_RUNS || this.runner.turns >= this.lastTurn;
  }

  /** Tries without the whole schedule, and then without ever shorter stretches of what is left. */
  private async dropDecisions(): Promise<void> {
    if (!this.decisions.every(isFault)) await this.attempt(scripted(this.decisions.filter(isFault)));
    for (let length = this.decisions.length; length > 0; length >>= 1) {
      for (let from = 0; from < this.decisions.length && !this.exhausted;) {
        if (!(await this.attempt(scripted(this.decisions.toSpliced(from, length))))) from += length;
      }
    }
  }

  private async shrinkWorkload(retries: number): Promise<boolean> {
    let tried = 0;
    for (const workload of this.workload.smaller(retries > 0)) {
      if (this.exhausted || (retries > 0 && tried++ === RETRIED_WORKLOADS)) break;
      for (const shift of retries === 0 ? [0] : SHIFTS) {
        const moved = this.decisions.map((decision) => ({ ...decision, at: decision.at - shift }));
        if (await this.attempt(scripted(moved), workload)) return true;
      }
      const sooner = this.decisions.map((fault) =>
        isDeath(fault) ? { ...fault, kind: "crash-before" as const } : fault,
      );
      if (retries > 0 && this.decisions.some(isDeath) && (await this.attempt(scripted(sooner), workload))) return true;
      if (await this.retry(this.decisions, workload, retries)) return true;
    }
    return false;
  }

  /** A fault may be there only to move the others to where they matter, or to do what a schedule can. */
  private async dropFaultAndRetry(): Promise<boolean> {
    for (const fault of this.decisions.filter(isFault)) {
      const rest = this.decisions.filter((decision) => decision !== fault);
      const replacement =
        fault.kind === "stall" || fault.kind === "delay" ? [{ ...fault, kind: "yield" as const }] : [];
      if (await this.retry([...rest, ...replacement], this.workload, RETRIES)) return true;
    }
    return false;
  }

  /** Many short yields often do what one long one does. */
  private async holdInstead(): Promise<boolean> {
    const yields = this.decisions.filter(({ kind }) => kind === "yield");
    const rest = this.decisions.filter(({ kind }) => kind !== "yield");
    for (const decision of yields.length > 1 ? yields : []) {
      const others = yields.filter(({ who }) => who !== decision.who);
      for (const kept of others.length === 0 || others.length === yields.length - 1 ? [[]] : [[], others]) {
        if (await this.attempt(scripted([...rest, ...kept, { ...decision, size: HOLD }]))) return true;
      }
    }
    return false;
  }

  /** A crash at a message is the easiest fault to follow, so it is preferred to any other that does as much. */
  private async crashInstead(): Promise<boolean> {
    for (const [index, { kind, who }] of this.decisions.entries()) {
      if (kind !== "kill" && kind !== "stall" && kind !== "late-timer") continue;
      for (const at of [1, 2, 3]) {
        for (const crash of ["crash-before", "crash-after"] as const) {
          const decisions: readonly Decision[] = this.decisions;
          if (await this.attempt(scripted(decisions.with(index, { kind: crash, who, at, size: 1 })))) return true;
        }
      }
    }
    return false;
  }

  /** Makes one decision shorter or earlier. */
  private async simplify(): Promise<boolean> {
    for (const [index, decision] of this.decisions.entries()) {
      const sizes = [...decision.sizes, Math.ceil(decision.size / 2)].filter((size) => size < decision.size);
      const places = [1, 2, 3, 4, decision.at >> 1, decision.at - 2, decision.at - 1];
      const earlier = isFault(decision) ? [...new Set(places)].filter((at) => at > 0 && at < decision.at) : [];
      for (const change of [...sizes.map((size) => ({ size })), ...earlier.map((at) => ({ at }))]) {
        if (await this.attempt(scripted(this.decisions.with(index, { ...decision, ...change })))) return true;
      }
    }
    return false;
  }

  private async retry(decisions: readonly Decision[], workload: Generated, times: number): Promise<boolean> {
    for (let i = 0; i < times && decisions.length > 0; i++) {
      if (await this.attempt(nearby(decisions, this.random), workload)) return true;
    }
    return false;
  }

  private async attempt(chooser: Chooser, workload = this.workload, seed = this.run.seed): Promise<boolean> {
    if (this.exhausted) return false;
    this.runs++;
    const run = await this.runner.execute(workload, seed, chooser);
    if (!sameCheck(run.violation, this.run.violation)) return false;
    this.workload = workload;
    this.run = run;
    return true;
  }
}
