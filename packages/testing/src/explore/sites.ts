import { FAULT_KINDS, type FaultKind, type Kind, type Offer } from "../search/decisions.js";
import { mix } from "../search/hash.js";

/** A kind's offers in all runs so far. */
export interface Chances {
  count: number;
  /** The sum of their aims; and the same with the nth offer of a site in one run counting for 1 / n. */
  even: number;
  rare: number;
  runs: number;
  lastRun: number;
}

/** What a run has to do when nothing in it is slow. */
export interface Work {
  /** Its timers and round trips, and how many of those were begun together with another. */
  waits: number;
  racing: number;
  /** Its messages and fault points. */
  messages: number;
}

/** What a search knows of one kind of offer at one place in the code. */
export interface Site {
  /** Stands for the kind and the place. */
  readonly key: number;
  /** Whether some run has come here before any fault or latency. */
  plain: boolean;
  /** Its offers in the run numbered `run`. */
  repeat: number;
  run: number;
  /** Its offers while the system coped with the fault or latency numbered `disturbance`. */
  recent: number;
  disturbance: number;
  chances: Chances | undefined;
}

/** Counts the offers of a search, by site and by kind. A run has a thousand or so, so each costs one look-up. */
export class Sites {
  readonly chances = new Map<Kind, Chances>();
  /** The mean of the runs that had no pause, during which a program may poll many times. */
  readonly usual: Work = { waits: 0, racing: 0, messages: 0 };
  private readonly sites = new Map<number, Site>();
  private work: Work = { waits: 0, racing: 0, messages: 0 };
  private measured = 0;
  private run = 0;
  private disturbance = 0;
  private disturbed = false;

  /** Whether the present run has had no fault and no latency yet. */
  get isPlain(): boolean {
    return !this.disturbed;
  }

  beginRun(): void {
    this.run++;
    this.disturbed = false;
    this.work = { waits: 0, racing: 0, messages: 0 };
  }

  /** Counts the present run toward `usual`. */
  measure(): void {
    const { usual, work } = this;
    this.measured++;
    for (const key of ["waits", "racing", "messages"] as const) usual[key] += (work[key] - usual[key]) / this.measured;
  }

  disturb(): void {
    this.disturbance++;
    this.disturbed = true;
  }

  visit(offer: Offer): Site {
    const key = mix(offer.site, FAULT_KINDS.indexOf(offer.kind as FaultKind));
    let site = this.sites.get(key);
    if (site === undefined) {
      site = { key, plain: false, repeat: 0, run: 0, recent: 0, disturbance: 0, chances: undefined };
      this.sites.set(key, site);
    }
    site.repeat = site.run === this.run ? site.repeat + 1 : 1;
    site.run = this.run;
    site.plain ||= !this.disturbed;
    if (!offer.marginal) this.count(offer, site);
    return site;
  }

  /**
   * The system copes with a fault during a pause, and in code that only faults lead to. If it does now, this counts the
   * offers of `site` since that fault, and else it gives 0.
   */
  recovery(site: Site, paused: boolean): number {
    if (!this.disturbed || (site.plain && !paused)) return 0;
    site.recent = site.disturbance === this.disturbance ? site.recent + 1 : 1;
    site.disturbance = this.disturbance;
    return site.recent;
  }

  private count({ kind, aim, racing }: Offer, site: Site): void {
    let seen = (site.chances ??= this.chances.get(kind));
    if (seen === undefined) this.chances.set(kind, (seen = { count: 0, even: 0, rare: 0, runs: 0, lastRun: 0 }));
    if (racing) this.work.racing++;
    if (kind === "late-timer" || kind === "vary") this.work.waits++;
    else if (kind === "crash-after" || kind === "fault-point") this.work.messages++;
    seen.count++;
    seen.even += aim;
    seen.rare += aim / site.repeat;
    if (seen.lastRun !== this.run) seen.runs++;
    seen.lastRun = this.run;
  }
}
