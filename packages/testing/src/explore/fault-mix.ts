import { isDeath, isFault, PAUSES, type Kind, type Offer } from "../search/decisions.js";
import { pick, pickWeighted, type Random } from "../search/random.js";

/** How many faults a run is to have, on average, besides those that follow another. */
const INTENSITIES = [0, 1, 1, 2, 2, 3, 3, 4];
/** For a kind of fault that has had no chance yet, such as a failed init before anything has restarted. */
const FIRST_RATE = 0.15;
/** The three ways to crash share what one kind of pause gets. A timer or a point stands for all that is outside. */
const SHARES: Partial<Record<Kind, number>> = {
  "crash-before": 0.6,
  "crash-after": 0.8,
  kill: 0.8,
  "failed-init": 0.4,
  "hung-cleanup": 0.4,
  "late-timer": 2,
  "fault-point": 2,
  "process-death": 2,
  vary: 2,
};

export function shareOf(kind: Kind): number {
  return SHARES[kind] ?? 1;
}

/** In one run, the nth offer of a site has the weight 1 / n to one of these powers. The first is the likeliest to matter. */
export const DISCOUNTS = [0, 1, 2];

/** A kind's offers in all runs so far. */
export interface Chances {
  /** Their total weight under each of the `DISCOUNTS`. */
  readonly weights: number[];
  runs: number;
  lastRun: number;
}

/** A fault that is to come soon after another, since recovery is the code that is tested least. */
interface FollowUp {
  readonly matches: (offer: Offer) => boolean;
  skip: number;
}

/**
 * Decides the faults and latencies of one run while it goes on, so that each hits something. The run has its own mix
 * of kinds, and each kind gets its share however many chances it has.
 */
export class FaultMix {
  private readonly rates = new Map<Kind, number>();
  private readonly discount: number;
  private readonly followRate: number;
  /** Besides a few aimed latencies, some runs make many round trips a little slow. */
  private readonly jitter: number;
  private readonly recoveryRate: number;
  private readonly recoveryShares = new Map<Kind, number>();
  /** In most runs, neither the pauses nor the crashes may crowd the others out, or use up a usual restart limit. */
  private readonly left: { pauses: number; others: number };
  private followUp: FollowUp | undefined = undefined;

  constructor(
    private readonly random: Random,
    allowed: readonly Kind[],
    private readonly chances: ReadonlyMap<Kind, Chances>,
  ) {
    this.discount = pick(random, [0, 1, 1, 2, 2, 2]);
    this.followRate = pick(random, [0, 0.5, 1]);
    this.recoveryRate = pick(random, [0, 0.04, 0.08, 0.15]);
    this.left = random() < 0.75 ? { pauses: 2, others: 3 } : { pauses: Infinity, others: Infinity };
    this.jitter = pick(random, [0, 0, 0.1, 0.5]);
    const forced = pickWeighted(random, [...chances.keys()], shareOf);
    const others = pick(random, [0, 0.3, 0.6]);
    const kinds = allowed.filter((kind) => kind === forced || random() < (chances.has(kind) ? others : 0.5));
    const total = kinds.reduce((sum, kind) => sum + (chances.has(kind) ? shareOf(kind) : 0), 0);
    const intensity = pick(random, INTENSITIES) / (total || 1);
    for (const kind of kinds) {
      const seen = chances.get(kind);
      const weight = seen === undefined ? 1 / FIRST_RATE : seen.weights[this.discount]! / seen.runs;
      this.rates.set(kind, (intensity * shareOf(kind)) / weight);
    }
  }

  /**
   * Whether to take `offer`, which is the `repeat`th of its site in this run. If it comes while the system copes with
   * another fault, `recovery` counts the same from that fault, and else it is 0.
   */
  takes(offer: Offer, repeat: number, recovery: number): boolean {
    const { followUp, random } = this;
    const group = offer.sizes === PAUSES ? "pauses" : "others";
    if (isFault(offer) && this.left[group] === 0) return false;
    const usual = ((this.rates.get(offer.kind) ?? 0) * offer.aim) / repeat ** this.discount;
    const aimed = recovery > 0 ? (this.recoveryRate * this.recoveryShareOf(offer.kind) * offer.aim) / recovery : 0;
    const follows = followUp?.matches(offer) === true && followUp.skip-- === 0;
    if (!follows && (usual + aimed === 0 || random() >= Math.min(usual + aimed, 0.5))) return false;
    if (isFault(offer)) this.left[group]--;
    if (follows) this.followUp = undefined;
    if (random() < this.followRate / (follows ? 2 : 1)) this.followUp ??= this.drawFollowUp(offer);
    return true;
  }

  private recoveryShareOf(kind: Kind): number {
    const { recoveryShares, random } = this;
    return recoveryShares.get(kind) ?? recoveryShares.set(kind, random() < 0.6 ? shareOf(kind) : 0).get(kind)!;
  }

  jitters(offer: Offer): boolean {
    return !isFault(offer) && this.random() < this.jitter;
  }

  private drawFollowUp(first: Offer): FollowUp {
    const { random } = this;
    if (random() < 0.15) return { matches: ({ kind, site }) => kind === first.kind && site === first.site, skip: 0 };
    const kind = pickWeighted(random, [...this.chances.keys()], shareOf);
    // After a death its successor is of most interest, and during a pause the others are.
    const same = random() < (isDeath(first) ? 0.7 : 0.2);
    return {
      matches: (offer) => offer.kind === kind && offer.aim >= 1 && (!same || offer.who === first.who),
      skip: Math.floor(12 ** random()) - 1,
    };
  }
}
