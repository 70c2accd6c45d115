import { HOLD } from "../search/decisions.js";
import type { Random } from "../search/random.js";
import type { ReadyQueue, Strand } from "../virtual/strand.js";

/** Runs the ready strand of the highest priority. One that has waited for `HOLD` turns is raised, so none starves. */
export class Priorities {
  private readonly levels = new Map<Strand, number>();
  private readonly passed = new Map<Strand, number>();
  /** Grows with each change, so that the latest goes furthest. */
  private changes = 1;

  /** `initial` gives a number from 0 to 1 for a strand that is seen for the first time. */
  constructor(private readonly initial: (strand: Strand) => number) {}

  /** Whether one of `others` goes before `strand`. */
  passes(strand: Strand, others: ReadyQueue): boolean {
    const level = this.levelOf(strand);
    let other = others.head;
    while (other !== undefined && this.levelOf(other) <= level) other = other.next;
    if (other === undefined) return false;
    const times = (this.passed.get(strand) ?? 0) + 1;
    this.passed.set(strand, times);
    if (times > HOLD) this.raise(strand);
    return times <= HOLD;
  }

  ran(strand: Strand): void {
    this.passed.delete(strand);
  }

  raise(strand: Strand): void {
    this.levels.set(strand, ++this.changes);
  }

  lower(strand: Strand): void {
    this.levels.set(strand, -++this.changes);
  }

  protected levelOf(strand: Strand): number {
    return this.levels.get(strand) ?? this.levels.set(strand, this.initial(strand)).get(strand)!;
  }
}

/** Gives the priorities to places in the code, so that like actors all wait at the same step. */
export class SitePriorities extends Priorities {
  private readonly sites = new Map<number, number>();

  constructor(private readonly random: Random) {
    super(random);
  }

  protected override levelOf({ site }: Strand): number {
    return this.sites.get(site) ?? this.sites.set(site, this.random()).get(site)!;
  }

  override raise({ site }: Strand): void {
    this.sites.set(site, 1);
  }
}
