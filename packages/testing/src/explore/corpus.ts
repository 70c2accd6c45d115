import { isDeath, isFault, PAUSES, samePlace, type Offer, type Taken } from "../search/decisions.js";
import type { Arrival, Moment } from "../search/footprint.js";
import { hashText, mix } from "../search/hash.js";
import { pick, pickWeighted, type Random } from "../search/random.js";
import type { Generated } from "../search/workload.js";
import { shareOf } from "./fault-mix.js";

/** An offer that a run passed by. */
export interface Chance extends Moment {
  readonly offer: Offer;
  /** How much it promises by itself. */
  readonly weight: number;
}

/** A run that has passed. */
export interface Played {
  readonly workload: Generated;
  readonly seed: number;
  readonly decisions: readonly Taken[];
  readonly chances: readonly Chance[];
}

/** A kept run with one change: `decisions` are scripted, and `added` is to be taken with a size drawn then. */
export interface Variation {
  readonly from: Played;
  readonly decisions: readonly Taken[];
  readonly added: Pick<Offer, "kind" | "who" | "at">;
}

/** A feature, and the part of a run that reached it with the fewest faults. */
interface Lead extends Arrival {
  readonly run: Played;
  /** How many runs have reached it with so few. */
  reached: number;
}

/** How the variations are shared among the runs with no fault, with one, and with more. */
const SHARES = [0.5, 0.4, 0.1];
/** The most leads of each of those kinds. */
const SIZE = 200;
/** A fault is likeliest to matter to a feature if it is among this many chances of the same strand before it. */
const NEAR = 8;

/** Keeps the runs that reached something new, and builds on the rarest, so that faults add up one at a time. */
export class Corpus {
  private readonly leads = SHARES.map(() => new Map<number, Lead>());
  /** The fewest faults with which each feature has been reached. */
  private readonly fewest = new Map<number, number>();
  /** How often a fault of some kind has been added at each site. */
  private readonly tried = new Map<number, number>();

  constructor(private readonly maxFaults: number) {}

  get isEmpty(): boolean {
    return this.leads.every(({ size }) => size === 0);
  }

  absorb(run: Played, features: ReadonlyMap<number, Arrival>): void {
    const parts: Played[] = [];
    for (const [feature, arrival] of features) {
      const { faults } = arrival;
      const fewest = this.fewest.get(feature) ?? Infinity;
      const known = faults === fewest ? this.leadsWith(faults).get(feature) : undefined;
      if (known !== undefined) known.reached++;
      if (faults >= fewest) continue;
      this.fewest.set(feature, faults);
      this.leadsWith(fewest).delete(feature);
      const part = (parts[faults] ??= upTo(run, faults));
      if (part.chances.length === 0 || faults >= Math.max(this.maxFaults, 1)) continue;
      const leads = this.leadsWith(faults).set(feature, { ...arrival, run: part, reached: 1 });
      if (leads.size > SIZE) leads.delete([...leads].reduce((a, b) => (b[1].reached > a[1].reached ? b : a))[0]);
    }
  }

  vary(random: Random): Variation {
    const leads = pickWeighted(random, this.leads, (leads) => leads.size && SHARES[this.leads.indexOf(leads)]!);
    const lead = pickWeighted(random, [...leads.values()], ({ reached }) => 1 / reached);
    const from = lead.run;
    const { decisions, chances } = from;
    const pauses = decisions.filter(({ sizes }) => sizes === PAUSES);
    if (pauses.length > 0 && random() < 0.1) {
      const added = pick(random, pauses);
      return { from, decisions: decisions.filter((other) => !samePlace(other, added)), added };
    }
    const isNear = ({ offer, turn }: Chance): boolean => offer.who === lead.who && turn <= lead.turn + 1;
    const near = random() < 0.7 ? chances.filter(isNear).slice(-NEAR) : [];
    const open = near.length > 0 ? near : chances;
    const kinds = [...new Set(open.map(({ offer }) => offer.kind))];
    const kind = pickWeighted(random, kinds, (kind) => shareOf(kind) * (isDeath({ kind }) ? 2 : 1));
    const { offer } = pickWeighted(
      random,
      open.filter(({ offer }) => offer.kind === kind),
      ({ offer, weight }) => weight / Math.sqrt(1 + (this.tried.get(keyOf(offer)) ?? 0)),
    );
    this.tried.set(keyOf(offer), (this.tried.get(keyOf(offer)) ?? 0) + 1);
    return { from, decisions, added: offer };
  }

  private leadsWith(faults: number): Map<number, Lead> {
    return this.leads[Math.min(faults, SHARES.length - 1)]!;
  }
}

/** `run` with only its first `faults` faults, and with the chances between the last of them and the next. */
function upTo(run: Played, faults: number): Played {
  const next = run.decisions.filter(isFault)[faults];
  const decisions = next === undefined ? run.decisions : run.decisions.slice(0, run.decisions.indexOf(next));
  return { ...run, decisions, chances: run.chances.filter((chance) => chance.faults === faults) };
}

export function keyOf({ kind, site }: Offer): number {
  return mix(site, hashText(kind));
}
