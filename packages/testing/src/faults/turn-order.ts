import type { Trace } from "../report/trace.js";
import { describeStep } from "../search/actor-counters.js";
import { HOLD, type Kind, type Order } from "../search/decisions.js";
import type { VirtualHost } from "../virtual/host.js";
import type { Strand } from "../virtual/strand.js";
import type { DecisionLog } from "./decision-log.js";
import type { StrandState } from "./strand-states.js";

const TURNS = [1, 2, 3, 5, 8, 64, HOLD];
/** 1 plus the rounds of promise reactions that run before the next turn. */
const ROUNDS = [1, 2, 3, 4, 6, 9];

/** Finds every chance for another order of turns and promise reactions, and does what the chooser says. */
export class TurnOrder {
  private readonly order: Order | undefined;

  constructor(
    private readonly host: VirtualHost,
    private readonly log: DecisionLog,
    private readonly trace: Trace | undefined,
  ) {
    this.order = log.chooser.order;
  }

  /** `strand` has come to the head of the queue for a new turn, at the suspension `position` if it has one. */
  arrive(strand: Strand, state: StrandState, position: number | undefined): void {
    const kind = position === undefined ? "pass" : "yield";
    const at = position ?? ++state.counters.passes;
    const left = this.order === undefined ? this.offer(kind, state, at, TURNS) : 0;
    if (left > 0 && kind === "yield") this.note(strand, state);
    if (left > 0 || this.order !== undefined) state.yielding = { kind, at, left, times: 0, decision: undefined };
  }

  /** Whether `strand` goes to the back of the queue. */
  yields(strand: Strand, state: StrandState): boolean {
    const { yielding } = state;
    if (yielding === undefined) return false;
    const { ready } = this.host;
    if (ready.head === undefined || !(this.order?.passes(strand, ready, this.log) ?? yielding.left-- > 0)) {
      state.yielding = undefined;
      return false;
    }
    if (yielding.times++ === 0 && (this.order !== undefined || yielding.kind === "pass")) this.note(strand, state);
    if (yielding.decision !== undefined) yielding.decision.size++;
    else if (this.order !== undefined) {
      const decision = { kind: yielding.kind, who: state.counters.name, at: yielding.at, size: 1, sizes: TURNS };
      this.log.taken.push((yielding.decision = decision));
    }
    ready.add(strand);
    return true;
  }

  /** See `TurnHooks.turned`. */
  overlap(state: StrandState): number {
    const { counters } = state;
    // A turn without a step, in which an actor only begins to wait, does not end an overlap.
    if (counters.overlapped === counters.steps) return Number(this.host.isOverlapping);
    counters.overlapped = counters.steps;
    const rounds = this.offer("overlap", state, counters.steps, ROUNDS);
    if (rounds > 0) {
      this.trace?.schedule(counters.name, `is between two awaits when the next turn begins, ${describeStep(counters)}`);
    }
    return rounds;
  }

  private offer(kind: Kind, { counters, site }: StrandState, at: number, sizes: readonly number[]): number {
    const marginal = this.log.phase === "shutdown";
    return this.log.offer({
      kind,
      who: counters.name,
      at,
      sizes,
      marginal,
      site,
      aim: 1,
      usual: 0,
      orphan: false,
      racing: false,
    });
  }

  private note(strand: Strand, { counters }: StrandState): void {
    this.trace?.schedule(counters.name, `lets others go first ${describeStep(counters)}`, strand);
  }
}
