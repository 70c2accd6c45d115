import { isDeath, isFault, PAUSES, type Kind, type Offer } from "../search/decisions.js";
import { pick, pickWeighted, type Random } from "../search/random.js";
import type { Chances } from "./sites.js";

/** How many faults a run is to have, on average, besides those that come during a recovery. */
const INTENSITIES = [0, 1, 1, 2, 2, 3];
const BURST_INTENSITIES = [2, 3, 4];
/** For a kind of fault that has had no chance yet, such as a failed init before anything has restarted. */
const FIRST_RATE = 0.15;
/** A timer or a point stands for all that is outside the actors, and so has a larger share. */
const SHARES: Partial<Record<Kind, number>> = {
  "crash-before": 0.6,
  "crash-after": 1.2,
  kill: 1,
  "failed-init": 0.3,
  "hung-cleanup": 0.3,
  "late-timer": 2,
  "fault-point": 2,
  "process-death": 2,
  vary: 2,
};

function shareOf(kind: Kind): number {
  return SHARES[kind] ?? 1;
}

/**
 * Decides the faults and latencies of one run while it goes on, so that each hits something. The run has its own mix
 * of kinds, and each kind gets its share however many chances it has. They are spread in one of these ways:
 *
 *   even   Over all chances alike.
 *   rare   Over the sites, so that a timer which ticks all the time does not draw them all.
 *   burst  Within one short stretch, since a bug that takes several faults mostly takes them close together.
 *   none   Only during a recovery, as the others do too: that is the code which is tested least.
 */
export class FaultMix {
  private readonly rates = new Map<Kind, number>();
  private readonly recoveryRates = new Map<Kind, number>();
  /** In most runs, neither the pauses nor the crashes may crowd the others out, or use up a usual restart limit. */
  private readonly left: { pauses: number; others: number };
  /** The offers that the faults are spread over, by their number. */
  private readonly from: number = 0;
  private readonly to: number = Infinity;
  private offers = 0;
  /** A fault that is to come again at the next chance, as one that meets a retry does. */
  private again: Offer | undefined = undefined;

  constructor(
    private readonly random: Random,
    allowed: readonly Kind[],
    chances: ReadonlyMap<Kind, Chances>,
    private readonly spread = pick(random, ["even", "rare", "rare", "burst", "burst", "burst"]),
  ) {
    this.left = random() < 0.75 ? { pauses: 2, others: 3 } : { pauses: Infinity, others: Infinity };
    const recoveryRate = pick(random, spread === "none" ? [0.05, 0.1, 0.2] : [0, 0.05, 0.1, 0.2]);
    for (const kind of allowed) {
      if (random() < (isDeath({ kind }) ? 0.8 : 0.4)) this.recoveryRates.set(kind, recoveryRate * shareOf(kind));
    }
    if (spread === "none" || allowed.length === 0) return;
    let stretch = 1;
    if (spread === "burst") {
      const offers = [...chances.values()].reduce((sum, { count, runs }) => sum + count / runs, 1);
      const length = Math.min(pick(random, [24, 48, 96]), offers);
      // The first rounds of a program have most of what it does, so an early start is likelier.
      this.from = Math.floor((offers - length + 1) ** random()) - 1;
      this.to = this.from + length;
      stretch = length / offers;
    }
    const forced = pickWeighted(
      random,
      allowed.filter((kind) => chances.has(kind)),
      shareOf,
    );
    const others = pick(random, spread === "burst" ? [0.5, 1] : [0, 0.3, 0.6]);
    const kinds = allowed.filter((kind) => kind === forced || random() < (chances.has(kind) ? others : 0.5));
    const total = kinds.reduce((sum, kind) => sum + (chances.has(kind) ? shareOf(kind) : 0), 0);
    const intensity = pick(random, spread === "burst" ? BURST_INTENSITIES : INTENSITIES) / (total || 1);
    for (const kind of kinds) {
      const seen = chances.get(kind);
      const weight = seen && (stretch * (spread === "rare" ? seen.rare : seen.even)) / seen.runs;
      this.rates.set(kind, (intensity * shareOf(kind)) / (weight ?? 1 / FIRST_RATE));
    }
  }

  /**
   * Whether to take `offer`, which is the `repeat`th of its site in this run. If it comes while the system copes with
   * another fault, `recovery` counts the same from that fault, and else it is 0.
   */
  takes(offer: Offer, repeat: number, recovery: number): boolean {
    const { random, again } = this;
    const { kind, aim, site } = offer;
    const within = this.offers++ >= this.from && this.offers <= this.to;
    if (!within && recovery === 0 && again === undefined) return false;
    const group = offer.sizes === PAUSES ? "pauses" : "others";
    if (isFault(offer) && this.left[group] === 0) return false;
    const usual = within ? (this.rates.get(kind) ?? 0) / (this.spread === "rare" ? repeat : 1) : 0;
    const rate = aim * (usual + (recovery > 0 ? (this.recoveryRates.get(kind) ?? 0) / recovery : 0));
    const repeats = again?.kind === kind && again.site === site;
    if (!repeats && (rate === 0 || random() >= Math.min(rate, 0.5))) return false;
    if (isFault(offer)) this.left[group]--;
    if (repeats || again === undefined) this.again = random() < (repeats ? 0.5 : 0.1) ? offer : undefined;
    return true;
  }
}
