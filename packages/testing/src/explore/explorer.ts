import type { Arbitrary } from "fast-check";
import type { Rules } from "../options.js";
import { FAULT_KINDS, isDeath, isFault, PAUSES, samePlace, scripted } from "../search/decisions.js";
import type { Chooser, FaultKind, Kind, Offer, Order, RunView } from "../search/decisions.js";
import { mix } from "../search/hash.js";
import { createRandom, drawSeed, pick, type Random } from "../search/random.js";
import type { Run } from "../search/run.js";
import { Generated, NO_WORKLOAD } from "../search/workload.js";
import { Corpus, type Chance } from "./corpus.js";
import { FaultMix, type Chances } from "./fault-mix.js";
import { Jitter } from "./jitter.js";
import { Pauses } from "./pauses.js";
import { drawSchedule } from "./schedules.js";
import type { Plan, Strategy } from "./strategy.js";

/** The share of new runs in which many timers and round trips are slow, if the program has any. */
const JITTER_SHARE = 0.6;
const MARGINAL_SHARE = 1 / 8;
/** The share of runs that build on an earlier one. With a workload, more must go to new values of it. */
const VARIED_SHARE = { workload: 0.25, none: 0.42 };
/** How many of its offers are kept with a run. */
const MAX_CHANCES = 600;
/** After this many runs, few reach anything new, and only one in eight is looked through for it. */
const EARLY_RUNS = 200;
/** A run of more turns than this, and ten times the usual, was made so by a long pause. */
const LONG_RUN = 10_000;

/** Gives a size, 0 to pass, or `ANY` to have one drawn. `repeat` counts the offers of the same site and kind. */
type Decide = (offer: Offer, repeat: number, run: RunView, recovery: number) => number;
const ANY = -1;

/** The random search. The first run has no faults and the plain order, and shows what chances there are. */
export class Explorer implements Strategy {
  private readonly chances = new Map<Kind, Chances>();
  /** The sites, by kind of offer, that some run has come to before any fault or latency. */
  private readonly plain = new Set<number>();
  private readonly pauses = new Pauses();
  private readonly corpus: Corpus;
  private runs = 0;
  private usualTurns = 0;

  constructor(
    private readonly rules: Rules,
    private readonly arbitrary: Arbitrary<unknown>,
    private readonly random: Random,
  ) {
    this.corpus = new Corpus(rules.maxFaults);
  }

  next(): Plan {
    const random = createRandom(drawSeed(this.random));
    const share = this.arbitrary === NO_WORKLOAD ? VARIED_SHARE.none : VARIED_SHARE.workload;
    this.runs++;
    return !this.corpus.isEmpty && random() < share ? this.varied(random) : this.fresh(random);
  }

  private fresh(random: Random): Plan {
    const workload = Generated.draw(this.arbitrary, drawSeed(random), 2 + Math.floor(Math.log10(this.runs)));
    if (this.runs === 1) return this.plan(random, workload, drawSeed(random), () => 0);
    const waits = this.chances.has("late-timer") || this.chances.has("vary");
    const jitter = waits && random() < JITTER_SHARE ? new Jitter(random, this.pauses) : undefined;
    const kinds: readonly Kind[] = jitter === undefined ? [...this.rules.kinds, "vary"] : this.drawDeaths(random);
    const faults = new FaultMix(random, kinds, this.chances, jitter && pick(random, ["rare", "burst", "burst"]));
    const schedule = drawSchedule(random, this.usualTurns);
    const marginal = random() < MARGINAL_SHARE || this.chances.size === 0;
    const decide: Decide = (offer, repeat, run, recovery) => {
      if (repeat === 0) return schedule.choose(offer);
      if (offer.marginal && !marginal) return 0;
      if (faults.takes(offer, repeat, recovery)) return ANY;
      const ms = offer.kind === "late-timer" || offer.kind === "vary" ? (jitter?.lateness(offer, run) ?? 0) : 0;
      return ms === 0 || offer.sizes === PAUSES ? ms : ANY;
    };
    return this.plan(random, workload, drawSeed(random), decide, schedule.order);
  }

  /** The kinds of fault that come together with jitter. In many of those runs there are none, to hide nothing. */
  private drawDeaths(random: Random): readonly Kind[] {
    return random() < 0.4 ? [] : this.rules.kinds.filter((kind) => isDeath({ kind }) || kind === "fault-point");
  }

  private varied(random: Random): Plan {
    const { workload, seed, decisions, added } = this.corpus.vary(random);
    const script = scripted(decisions);
    const schedule = random() < 0.6 ? drawSchedule(random, this.usualTurns) : undefined;
    const more = random() < 0.45 ? new FaultMix(random, this.rules.kinds, this.chances, "none") : undefined;
    let done = false;
    const decide: Decide = (offer, repeat, run, recovery) => {
      if (repeat === 0 && schedule !== undefined) return schedule.choose(offer);
      if (samePlace(offer, added)) return ((done = true), ANY);
      const size = script.choose(offer, run);
      return size === 0 && done && repeat > 0 && !offer.marginal && more?.takes(offer, repeat, recovery) ? ANY : size;
    };
    return this.plan(random, workload, seed, decide, schedule?.order);
  }

  private plan(random: Random, workload: Generated, seed: number, decide: Decide, order?: Order): Plan {
    const repeats = new Map<number, number>();
    const recent = new Map<number, number>();
    const most = this.runs <= EARLY_RUNS || this.runs % 8 === 0 ? MAX_CHANCES : 0;
    const passed: Chance[] = [];
    let [disturbed, budget] = [false, this.rules.maxFaults];
    const choose: Chooser["choose"] = (offer, run) => {
      const fault = isFault(offer);
      if (!fault && offer.kind !== "vary") return decide(offer, 0, run, 0);
      const key = keyOf(offer);
      const repeat = (repeats.get(key) ?? 0) + 1;
      repeats.set(key, repeat);
      if (!disturbed && repeat === 1) this.plain.add(key);
      if (!disturbed && offer.usual > 0 && !offer.marginal) this.pauses.busyAt(run.now + offer.usual);
      if (!offer.marginal) this.count(offer, repeat);
      const copes = disturbed && (run.paused || !this.plain.has(key));
      const recovery = copes ? (recent.get(key) ?? 0) + 1 : 0;
      if (copes) recent.set(key, recovery);
      const counts = fault && (offer.kind !== "late-timer" || this.rules.countsLateTimers);
      const size = counts && budget === 0 ? 0 : decide(offer, repeat, run, recovery);
      if (size === 0) {
        if (!offer.marginal && passed.length < most)
          passed.push({ offer, key: key + Number(run.paused), faults: run.faults });
        return 0;
      }
      if (counts) budget--;
      disturbed = true;
      if (recent.size > 0) recent.clear();
      if (size !== ANY) return size;
      return offer.sizes === PAUSES ? this.pauses.draw(random, offer, run) : pick(random, offer.sizes);
    };
    const learn = (run: Run): void => {
      if (!this.isTooLong(run)) this.corpus.absorb({ workload, seed, decisions: run.log.taken }, passed, random);
    };
    return { workload, seed, chooser: { choose, order }, learn };
  }

  private isTooLong({ host, log }: Run): boolean {
    if (host.turns <= LONG_RUN || host.turns <= 10 * this.usualTurns || log.lateUntil === 0) {
      this.usualTurns += (host.turns - this.usualTurns) / Math.min(this.runs, 16);
      return false;
    }
    this.pauses.tooLong(log.taken.reduce((most, { size, sizes }) => Math.max(most, sizes === PAUSES ? size : 0), 0));
    return true;
  }

  private count({ kind, aim, usual }: Offer, repeat: number): void {
    let seen = this.chances.get(kind);
    if (seen === undefined) this.chances.set(kind, (seen = { count: 0, even: 0, rare: 0, runs: 0, lastRun: 0 }));
    seen.count++;
    seen.even += aim;
    seen.rare += aim / repeat;
    if (seen.lastRun !== this.runs) seen.runs++;
    seen.lastRun = this.runs;
    if (repeat === 1) this.pauses.learn(usual);
  }
}

function keyOf({ kind, site }: Offer): number {
  return mix(site, FAULT_KINDS.indexOf(kind as FaultKind));
}
