import type { Arbitrary } from "fast-check";
import type { Rules } from "../options.js";
import { isDeath, isFault, PAUSES, samePlace, scripted } from "../search/decisions.js";
import type { Chooser, Kind, Offer, Order, RunView } from "../search/decisions.js";
import { createRandom, drawSeed, pick, type Random } from "../search/random.js";
import type { Run } from "../search/run.js";
import { Generated, NO_WORKLOAD } from "../search/workload.js";
import { Corpus, type Chance } from "./corpus.js";
import { FaultMix } from "./fault-mix.js";
import { Jitter } from "./jitter.js";
import { Pauses } from "./pauses.js";
import { drawSchedule } from "./schedules.js";
import { Sites } from "./sites.js";
import type { Plan, Strategy } from "./strategy.js";

/** The share of runs without any fault, as long as each of them reaches a new situation. */
const CALM_SHARE = 0.2;
/** The share of the other runs that have jitter and no other fault, in a program that does nothing but wait for its fakes. */
const JITTER_SHARE = 0.6;
/** How many timers and round trips weigh as much as one message, which can meet several kinds of fault. */
const WAITS_PER_MESSAGE = 1.5;
/** The share of the other new runs that have jitter besides their faults. */
const MIXED_SHARE = 0.22;
/** How often a timer or a round trip of a dead actor's code is slow, so that it crosses the work of its successor. */
const ORPHAN_RATES = [0, 0.3, 0.5, 0.5];
const MAX_LATE_ORPHANS = 2;
const MARGINAL_SHARE = 1 / 8;
/** The share of the runs with faults that build on an earlier one. With a workload, more must go to new values of it. */
const VARIED_SHARE = { workload: 0.3, none: 0.6 };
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
  private readonly sites = new Sites();
  private readonly pauses = new Pauses();
  private readonly corpus: Corpus;
  /** The runs that were planned without faults, and how many of them reached a new situation. */
  private readonly calm = { runs: 0, fruitful: 0 };
  private drawsRandom = false;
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
    if (++this.runs === 1) return this.plan(random, this.drawWorkload(random), drawSeed(random), () => 0);
    const { waits, messages } = this.sites.usual;
    // Calm runs never wear out for a program that draws its own chances, or that can race only in its order.
    const least = this.drawsRandom || waits === 0 ? 0.75 : 0;
    const fruitful = Math.max((this.calm.fruitful + 0.5) / (this.calm.runs + 1), least);
    if (random() < CALM_SHARE * fruitful) return this.scout(random);
    if (random() < (JITTER_SHARE * waits) / (waits + WAITS_PER_MESSAGE * (messages + 2)))
      return this.fresh(random, [], true);
    if (!this.corpus.isEmpty && random() < share) return this.varied(random);
    const { kinds } = this.rules;
    if (waits === 0 || random() >= MIXED_SHARE) return this.fresh(random, [...kinds, "vary"], false);
    const failures = kinds.filter((kind) => isDeath({ kind }) || kind === "fault-point");
    return this.fresh(random, failures, true);
  }

  private drawWorkload(random: Random): Generated {
    return Generated.draw(this.arbitrary, drawSeed(random), 2 + Math.floor(Math.log10(this.runs)));
  }

  /** Another workload, schedule and sequence of `Math.random`, in search of situations in which to add a fault. */
  private scout(random: Random): Plan {
    const { calm, corpus } = this;
    const plan = this.fresh(random, [], false);
    const learn = (run: Run): void => {
      const before = corpus.plainLeads;
      plan.learn(run);
      calm.runs++;
      if (corpus.plainLeads > before) calm.fruitful++;
    };
    return { ...plan, learn };
  }

  private fresh(random: Random, kinds: readonly Kind[], jitters: boolean): Plan {
    const workload = this.drawWorkload(random);
    const jitter = jitters ? new Jitter(random, this.pauses, this.sites.usual) : undefined;
    const faults = new FaultMix(random, kinds, this.sites.chances, jitter && pick(random, ["rare", "burst", "burst"]));
    const schedule = drawSchedule(random, this.usualTurns);
    const marginal = random() < MARGINAL_SHARE || this.sites.chances.size === 0;
    const decide: Decide = (offer, repeat, run, recovery) => {
      if (repeat === 0) return schedule.choose(offer);
      if (offer.marginal && !marginal) return 0;
      if (faults.takes(offer, repeat, recovery)) return ANY;
      const ms = offer.kind === "late-timer" || offer.kind === "vary" ? (jitter?.lateness(offer, run) ?? 0) : 0;
      return ms === 0 || offer.sizes === PAUSES ? ms : ANY;
    };
    return this.plan(random, workload, drawSeed(random), decide, schedule.order);
  }

  private varied(random: Random): Plan {
    const { workload, seed, decisions, added, first, stale } = this.corpus.vary(random);
    const script = scripted(decisions);
    const schedule = random() < 0.6 ? drawSchedule(random, this.usualTurns) : undefined;
    // A crash is first tried by itself, so that nothing hides what it does.
    const alone = first && added.kind === "crash-after";
    const more =
      !alone && random() < (stale ? 0.95 : 0.35)
        ? new FaultMix(random, this.rules.kinds, this.sites.chances, "none")
        : undefined;
    let done = false;
    const decide: Decide = (offer, repeat, run, recovery) => {
      if (repeat === 0 && schedule !== undefined) return schedule.choose(offer);
      if (samePlace(offer, added)) {
        done = true;
        // So each wait is once held up for longer than all else, which breaks whatever trusts a deadline.
        return first && offer.sizes === PAUSES ? this.pauses.pastAll(random, run) : ANY;
      }
      const size = script.choose(offer, run);
      return size === 0 && done && repeat > 0 && !offer.marginal && more?.takes(offer, repeat, recovery) ? ANY : size;
    };
    return this.plan(random, workload, seed, decide, schedule?.order, alone);
  }

  private plan(random: Random, workload: Generated, seed: number, decide: Decide, order?: Order, alone = false): Plan {
    const { sites, pauses, rules } = this;
    const most = this.runs <= EARLY_RUNS || this.runs % 8 === 0 ? MAX_CHANCES : 0;
    const passed: Chance[] = [];
    const orphanRate = alone ? 0 : pick(random, ORPHAN_RATES);
    let budget = rules.maxFaults;
    let lateOrphans = MAX_LATE_ORPHANS;
    sites.beginRun();
    const choose: Chooser["choose"] = (offer, run) => {
      const fault = isFault(offer);
      if (!fault && offer.kind !== "vary") return decide(offer, 0, run, 0);
      const site = sites.visit(offer);
      if (offer.usual > 0 && !offer.marginal) {
        if (sites.isPlain) pauses.busyAt(run.now + offer.usual);
        if (site.repeat === 1) pauses.learn(offer.usual);
      }
      const { paused } = run;
      const counts = fault && (offer.kind !== "late-timer" || rules.countsLateTimers);
      const open = !counts || budget > 0;
      let size = open ? decide(offer, site.repeat, run, sites.recovery(site, paused)) : 0;
      if (size === 0 && open && offer.orphan && !offer.marginal && lateOrphans > 0 && random() < orphanRate) {
        lateOrphans--;
        size = ANY;
      }
      if (size === 0) {
        if (!offer.marginal && passed.length < most)
          passed.push({
            offer,
            key: site.key + Number(paused),
            faults: run.faults,
            now: run.now,
            recovering: !site.plain,
          });
        return 0;
      }
      if (counts) budget--;
      sites.disturb();
      if (size !== ANY) return size;
      return offer.sizes === PAUSES ? pauses.draw(random, offer, run) : pick(random, offer.sizes);
    };
    const learn = (run: Run): void => {
      if (this.runs === 1) this.drawsRandom = run.drewRandom;
      if (run.log.lateUntil === 0) sites.measure();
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
}
