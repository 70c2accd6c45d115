import type { SimulationResult } from "../search/coverage.js";
import { isFault, PAUSES, type Chooser, type Offer, type Order, type RunView } from "../search/decisions.js";
import type { Generated } from "../search/workload.js";
import type { ReadyQueue, Strand } from "../virtual/strand.js";
import { Priorities } from "./priorities.js";
import type { Plan, Strategy } from "./strategy.js";

/** The most faults and preemptions in one run. */
export interface Bounds {
  readonly faults: number;
  readonly preemptions: number;
}

/** A point at which a run could have gone another way. */
interface Branch {
  /** Counts the run's points, from 0. */
  readonly index: number;
  readonly fault: boolean;
  /** How many other ways there are. It is settled by the end of the run. */
  ways: number;
}

/** A run, as the ways that it takes, from 1, by the index of their points. At any other point it takes the plain way. */
interface Path {
  readonly ways: ReadonlyMap<number, number>;
  /** The index of the last of those points, or -1. */
  readonly last: number;
  /** What is left of the bounds. */
  readonly left: Bounds;
}

/**
 * Tries every run within the bounds, once, and those with the fewest departures first. Each run is an earlier one with
 * one more departure, at a point after that one's last.
 */
export class Exhaustive implements Strategy {
  /** Whether the bound on preemptions has ruled out some run. */
  private limited = false;
  private readonly paths: Iterator<Path>;
  /** The runs that have points left to branch at. */
  private parents: { path: Path; branches: Branch[] }[] = [];

  constructor(
    private readonly bounds: Bounds,
    private readonly workload: Generated,
    private readonly seed: number,
  ) {
    this.paths = this.enumerate(bounds);
  }

  next(): Plan | undefined {
    const next = this.paths.next();
    if (next.done) return undefined;
    const path = next.value;
    const walk = new Walk(path);
    const learn = (): void => {
      const open = walk.redundant ? [] : walk.branches.filter(({ ways }) => ways > 0);
      const branches = open.filter(({ fault }) => (fault ? path.left.faults : path.left.preemptions) > 0);
      this.limited ||= path.left.preemptions === 0 && open.some(({ fault }) => !fault);
      if (branches.length > 0) this.parents.push({ path, branches });
    };
    return { workload: this.workload, seed: this.seed, chooser: walk, learn };
  }

  /** Adds to `result` whether the search `finished`, and within which bounds. */
  conclude(result: SimulationResult, finished: boolean): SimulationResult {
    const { faults } = this.bounds;
    const preemptions = finished && !this.limited ? Infinity : this.bounds.preemptions;
    const unfinished = `the exhaustive search did not finish in ${result.runs} runs. Allow more, or lower its bounds`;
    const warnings = finished ? result.warnings : [...result.warnings, unfinished];
    return { ...result, warnings, exhaustive: { finished, faults, preemptions } };
  }

  private *enumerate(left: Bounds): Iterator<Path> {
    yield { ways: new Map(), last: -1, left };
    while (this.parents.length > 0) {
      const { parents } = this;
      this.parents = [];
      for (const { path, branches } of parents) {
        for (const { index, fault, ways } of branches) {
          const left = {
            faults: path.left.faults - Number(fault),
            preemptions: path.left.preemptions - Number(!fault),
          };
          for (let way = 1; way <= ways; way++) yield { ways: new Map(path.ways).set(index, way), last: index, left };
        }
      }
    }
  }
}

/**
 * Follows one path, and notes the branches after its end. The plain way is to run the ready strand that was ready
 * first in the run, for as long as it can go on. A preemption puts another ahead of all, and that one behind all.
 */
class Walk implements Chooser, Order {
  readonly order = this;
  readonly branches: Branch[] = [];
  /** Its last preemption was for a turn that did nothing, so the runs below it are found elsewhere. */
  redundant = false;
  private seen = 0;
  private readonly priorities = new Priorities(() => 1 / ++this.seen);
  private points = 0;
  /** The promise reactions since the last turn. */
  private reactions = 0;
  /** The strand that a preemption has chosen for the next turn, and whether that was the path's last departure. */
  private chosen: { strand: Strand; last: boolean } | undefined = undefined;
  /** The branches before the present turn and after the last one. */
  private beforeTurn: Branch | undefined = undefined;
  private afterTurn: Branch | undefined = undefined;

  constructor(private readonly path: Path) {}

  choose(offer: Offer, run: RunView): number {
    if (run.phase === "shutdown" && !isFault(offer)) return 0;
    if (offer.kind === "overlap") {
      // There are no more rounds to wait for than reactions that run, which `reacting` counts.
      const [way, branch] = this.point(false, 0);
      this.afterTurn = branch;
      return way;
    }
    // What matters of a pause is which timers it outlasts.
    const sizes = offer.sizes === PAUSES ? [...new Set([1, ...run.timeouts().map((ms) => ms + 1)])] : offer.sizes;
    return sizes[this.point(isFault(offer), sizes.length)[0] - 1] ?? 0;
  }

  passes(strand: Strand, others: ReadyQueue, run: RunView): boolean {
    if (this.priorities.passes(strand, others)) return true;
    if (strand === this.chosen?.strand || run.phase === "shutdown") return false;
    const rivals = [...others];
    const [way, branch] = this.point(false, rivals.length);
    this.beforeTurn = branch;
    const rival = rivals[way - 1];
    if (rival === undefined) return false;
    this.priorities.lower(strand);
    this.priorities.raise(rival);
    this.chosen = { strand: rival, last: this.points - 1 === this.path.last };
    return true;
  }

  /** An idle turn commutes with every other, so nothing is gained by putting it off, or by bringing it forward. */
  turned(strand: Strand, idle: boolean): void {
    this.priorities.ran(strand);
    if (idle && this.beforeTurn !== undefined) this.beforeTurn.ways = 0;
    if (idle && this.chosen?.last === true && this.chosen.strand === strand) this.redundant = true;
    this.reactions = 0;
    this.chosen = this.beforeTurn = this.afterTurn = undefined;
  }

  reacting(contested: boolean): void {
    this.reactions++;
    if (contested && this.afterTurn !== undefined) this.afterTurn.ways = this.reactions;
  }

  private point(fault: boolean, ways: number): [way: number, branch: Branch | undefined] {
    const index = this.points++;
    if (index <= this.path.last) return [this.path.ways.get(index) ?? 0, undefined];
    const branch = { index, fault, ways };
    this.branches.push(branch);
    return [0, branch];
  }
}
