import { isFault, PAUSES, samePlace, type Kind, type Offer, type Taken } from "../search/decisions.js";
import { mix } from "../search/hash.js";
import { pick, pickWeighted, type Random } from "../search/random.js";
import type { Generated } from "../search/workload.js";

/** An offer that a run passed by. */
export interface Chance {
  readonly offer: Offer;
  /** Stands for its kind and site, and whether a pause was going on. */
  readonly key: number;
  /** How many faults had come before it. */
  readonly faults: number;
}

/** A run that has passed. */
export interface Played {
  readonly workload: Generated;
  readonly seed: number;
  readonly decisions: readonly Taken[];
}

/** A kept run with one change: its decisions are scripted, and `added` is to be taken, with a size drawn then. */
export interface Variation extends Played {
  readonly added: Pick<Offer, "kind" | "who" | "at">;
}

/**
 * A situation in which a fault can come: a site, and what followed it. It is kept with a run that reached it with the
 * fewest faults.
 */
interface Lead {
  run: Played;
  chance: Chance;
  /** In how many runs it has come up with so few faults, the last of them, and how often its fault has been tried. */
  seen: number;
  lastSeen: Played;
  tries: number;
}

/** How the variations are shared among the runs with no fault, with one, and with more. */
const LEVEL_SHARES = [0.5, 0.42, 0.08];
/** A crash after a message loses a state and a reply, and so does all that most crashes before one do. */
const KIND_SHARES: Partial<Record<Kind, number>> = {
  "crash-before": 0.6,
  "crash-after": 2.5,
  kill: 1.5,
  stall: 0.8,
  "failed-init": 0.2,
  "hung-cleanup": 0.3,
};
const OTHER_SHARE = 1.5;
/** The most leads. A program that has more is far too large for them to be tried in turn. */
const SIZE = 4000;

/** Keeps the runs that reached a new situation, and adds a fault there: in the rarest first, and in each in turn. */
export class Corpus {
  private readonly leads = new Map<number, Lead>();

  constructor(private readonly maxFaults: number) {}

  get isEmpty(): boolean {
    return this.leads.size === 0;
  }

  absorb(run: Played, chances: readonly Chance[], random: Random): void {
    const following = new Map<Kind, Map<string, Chance>>();
    for (const chance of chances.toReversed()) {
      const { kind, who } = chance.offer;
      // Timers and round trips race with everyone's, and any other fault acts on one actor.
      const scope = kind === "late-timer" || kind === "vary" || kind === "fault-point" ? "" : who;
      const sites = following.get(kind) ?? following.set(kind, new Map()).get(kind)!;
      const next = sites.get(scope);
      sites.set(scope, chance);
      // What followed only after a further fault would not follow in a variation.
      const key = mix(chance.key, next?.faults === chance.faults ? next.offer.site : 0);
      if (chance.faults < this.maxFaults || kind === "vary") this.note(key, run, chance, random);
    }
  }

  vary(random: Random): Variation {
    const all = [...this.leads.values()];
    const sameLevel = pickGroup(random, all, levelOf, (level) => LEVEL_SHARES[level]!);
    const kindOf = (lead: Lead): Kind => lead.chance.offer.kind;
    const sameKind = pickGroup(random, sameLevel, kindOf, (kind) => KIND_SHARES[kind] ?? OTHER_SHARE);
    const lead = pickWeighted(random, sameKind, worth);
    const { run, chance } = lead;
    const next = run.decisions.filter(isFault)[chance.faults];
    const decisions = next === undefined ? run.decisions : run.decisions.slice(0, run.decisions.indexOf(next));
    const pauses = decisions.filter(({ sizes }) => sizes === PAUSES);
    if (pauses.length > 0 && random() < 0.1) {
      const added = pick(random, pauses);
      return { ...run, decisions: decisions.filter((other) => !samePlace(other, added)), added };
    }
    lead.tries++;
    return { ...run, decisions, added: chance.offer };
  }

  private note(key: number, run: Played, chance: Chance, random: Random): void {
    const lead = this.leads.get(key);
    if (lead === undefined) {
      if (this.leads.size < SIZE) this.leads.set(key, { run, chance, seen: 1, lastSeen: run, tries: 0 });
      return;
    }
    const again = lead.lastSeen === run;
    // The program's data is not seen here, so the run that stands for a situation changes now and then.
    const fewer = lead.chance.faults - chance.faults;
    if (fewer < 0) return;
    if (fewer > 0) lead.tries = lead.seen = 0;
    if (fewer > 0 || !again) lead.seen++;
    lead.lastSeen = run;
    if (fewer === 0 && random() >= (lead.run === run ? 0.6 : 0.3)) return;
    lead.run = run;
    lead.chance = chance;
  }
}

function levelOf({ chance }: Lead): number {
  return Math.min(chance.faults, LEVEL_SHARES.length - 1);
}

/** A pause can have many lengths, so trying one tells less. */
function worth({ chance: { offer }, seen, tries }: Lead): number {
  return offer.aim / seen / (1 + tries) ** (offer.sizes === PAUSES ? 1.5 : 2.5);
}

/** The items that have one key, which is picked by its share. */
function pickGroup<T, K>(random: Random, items: T[], keyOf: (item: T) => K, shareOf: (key: K) => number): T[] {
  const key = pickWeighted(random, [...new Set(items.map(keyOf))], shareOf);
  return items.filter((item) => keyOf(item) === key);
}
