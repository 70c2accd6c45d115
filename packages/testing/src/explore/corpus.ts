import { isDeath, isFault, PAUSES, samePlace, type Kind, type Offer, type Taken } from "../search/decisions.js";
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
  readonly now: number;
  /** Whether only a fault leads to its site, as to the code of a recovery. */
  readonly recovering: boolean;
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
  /** Whether it is the first fault of its run, and has never been tried in this situation. */
  readonly first: boolean;
  /** Whether it has been tried there and has only one size, so that by itself it would show little that is new. */
  readonly stale: boolean;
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

/** The leads for one kind of fault, after one number of faults. */
interface Group {
  readonly level: number;
  readonly kind: Kind;
  readonly leads: Lead[];
  tried: number;
}

/** A pause can have many lengths, so it takes this many tries to tell as much as one of a crash. */
const PAUSE_TRIES = 6;
/** How the variations are shared among the runs with no fault, with one, and with more. */
const LEVEL_SHARES = [0.5, 0.42, 0.08];
/** A crash after a message loses a state and a reply, and so does all that most crashes before one do. */
const KIND_SHARES: Partial<Record<Kind, number>> = {
  "crash-before": 0.6,
  "crash-after": 2.5,
  kill: 1.5,
  stall: 0.6,
  // Jitter tries many of these at once.
  "late-timer": 0.6,
  vary: 0.6,
  "failed-init": 0.2,
  "hung-cleanup": 0.3,
};
/** The shares in their place, while some situation has never had such a fault as the first of a run. */
const FIRST_SHARES: Partial<Record<Kind, number>> = { "crash-after": 5, "late-timer": 3, vary: 3 };
/** The same for a kill, while some wait in the code of a recovery has never had one. */
const RECOVERY_SHARE = 6;
/** The least aim of a wait that is likely to be a recovery's own, and not the usual work after it. */
const RECOVERY_AIM = 3;
const OTHER_SHARE = 1.5;
/** The most leads. A program that has more is far too large for them to be tried in turn. */
const SIZE = 4000;

/** Keeps the runs that reached a new situation, and adds a fault there: in the rarest first, and in each in turn. */
export class Corpus {
  /** How many situations have been reached without any fault. */
  plainLeads = 0;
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
      // A further fault has hidden what would follow, and to call that a situation would repeat one that is known.
      if (next !== undefined && next.faults !== chance.faults) continue;
      // Two messages that come close together may be a race. After a fault, the times tell little of the program.
      const timed = next !== undefined && chance.faults === 0 && isDeath(chance.offer);
      const key = mix(chance.key, (next?.offer.site ?? 0) + (timed ? Math.clz32(next.now - chance.now) >> 2 : 0));
      if (chance.faults < this.maxFaults || kind === "vary") this.note(key, run, chance, random);
    }
  }

  vary(random: Random): Variation {
    const group = pickWeighted(random, this.groups(), shareOf);
    const lead = pickWeighted(random, group.leads, worth);
    const { run, chance } = lead;
    const next = run.decisions.filter(isFault)[chance.faults];
    const decisions = next === undefined ? run.decisions : run.decisions.slice(0, run.decisions.indexOf(next));
    const pauses = decisions.filter(({ sizes }) => sizes === PAUSES);
    if (pauses.length > 0 && random() < 0.1) {
      const added = pick(random, pauses);
      return {
        ...run,
        decisions: decisions.filter((other) => !samePlace(other, added)),
        added,
        first: false,
        stale: false,
      };
    }
    const tried = lead.tries++ > 0;
    const [first, stale] = [!tried && chance.faults === 0, tried && chance.offer.sizes !== PAUSES];
    return { ...run, decisions, added: chance.offer, first, stale };
  }

  private groups(): Group[] {
    const levels = LEVEL_SHARES.map(() => new Map<Kind, Group>());
    for (const lead of this.leads.values()) {
      const level = Math.min(lead.chance.faults, levels.length - 1);
      const { kind, sizes } = lead.chance.offer;
      let group = levels[level]!.get(kind);
      if (group === undefined) levels[level]!.set(kind, (group = { level, kind, leads: [], tried: 0 }));
      group.leads.push(lead);
      group.tried += sizes === PAUSES ? lead.tries / PAUSE_TRIES : lead.tries;
    }
    return levels.flatMap((groups) => [...groups.values()]);
  }

  private note(key: number, run: Played, chance: Chance, random: Random): void {
    const lead = this.leads.get(key);
    if (lead === undefined && this.leads.size >= SIZE) return;
    if (chance.faults === 0 && lead?.chance.faults !== 0) this.plainLeads++;
    if (lead === undefined) return void this.leads.set(key, { run, chance, seen: 1, lastSeen: run, tries: 0 });
    const again = lead.lastSeen === run;
    // The program's data is not seen here, so the run that stands for a situation changes now and then.
    const fewer = lead.chance.faults - chance.faults;
    if (fewer < 0) return;
    if (fewer > 0) lead.tries = lead.seen = 0;
    if (fewer > 0 || !again) lead.seen++;
    lead.lastSeen = run;
    let replaces = lead.run === run ? 0.6 : 0.3;
    // A recovery that comes later has more to lose.
    if (chance.recovering && isDeath(chance.offer)) replaces = chance.now > lead.chance.now ? 0.9 : 0.05;
    if (fewer === 0 && random() >= replaces) return;
    lead.run = run;
    lead.chance = chance;
  }
}

/** A group whose leads have all been tried leaves its runs to the others. */
function shareOf({ level, kind, leads, tried }: Group): number {
  let first: number | undefined;
  if (level === 0 && leads.some(({ tries }) => tries === 0)) first = FIRST_SHARES[kind];
  if (level === 1 && kind === "kill" && leads.some(isUntriedRecovery)) first = RECOVERY_SHARE;
  return LEVEL_SHARES[level]! * (first ?? (KIND_SHARES[kind] ?? OTHER_SHARE) / (1 + 2 * (tried / leads.length) ** 2));
}

function isUntriedRecovery({ chance, tries }: Lead): boolean {
  return tries === 0 && chance.recovering && chance.offer.aim >= RECOVERY_AIM;
}

/** A pause can have many lengths, so trying one tells less. */
function worth({ chance: { offer, recovering }, seen, tries }: Lead): number {
  return (offer.aim * (recovering ? 3 : 1)) / seen / (1 + tries) ** (offer.sizes === PAUSES ? 1.5 : 2.5);
}
