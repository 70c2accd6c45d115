import { isFault, type Chooser, type Decision, type FaultKind, type Kind } from "./decisions.js";
import { pick, type Random } from "./random.js";

/** How many faults a run is to have, on average. */
const INTENSITIES = [0, 1, 1, 2, 2, 3, 5];
/** The share of its suspensions at which a strand lets others go first. */
const YIELD_RATES = [0, 0.1, 0.4, 0.8];
const MARGINAL_SHARE = 1 / 8;
/** For a kind of fault that has had no chance yet, such as a failed init before anything has restarted. */
const FIRST_RATE = 0.15;

/**
 * Decides at random, while a run goes on, so that every fault hits something. Each run has its own mix of kinds, and
 * each kind gets an equal share of the faults, however many chances it has.
 */
export class Explorer {
  /** For each kind, its chances in all runs so far, and how many runs gave it any. */
  private readonly chances = new Map<Kind, { total: number; runs: number; lastRun: number }>();
  private runs = 0;

  constructor(
    private readonly kinds: readonly FaultKind[],
    private readonly maxFaults: number,
  ) {}

  /** The chooser for the next run. The first run has no faults, and only counts the chances for each kind. */
  next(random: Random): Chooser {
    const run = this.runs++;
    const rates = run === 0 ? new Map<Kind, number>() : this.drawRates(random);
    const marginal = random() < MARGINAL_SHARE || this.chances.size === 0;
    const lag = run === 0 ? () => 0 : drawLags(random);
    let budget = this.maxFaults;
    return (offer) => {
      const fault = isFault(offer);
      if (fault && !offer.marginal) this.count(offer.kind, run);
      if (fault && (budget === 0 || (offer.marginal && !marginal))) return 0;
      if (random() >= (offer.kind === "yield" ? lag(offer.who) : (rates.get(offer.kind) ?? 0))) return 0;
      if (fault) budget--;
      return pick(random, offer.sizes);
    };
  }

  private drawRates(random: Random): Map<Kind, number> {
    const forcedKind = pick(random, [...this.chances.keys()]);
    const kinds = this.kinds.filter((kind) => random() < 0.5 || kind === forcedKind);
    const share = pick(random, INTENSITIES) / Math.max(kinds.filter((kind) => this.chances.has(kind)).length, 1);
    const rates = new Map<Kind, number>();
    for (const kind of kinds) {
      const seen = this.chances.get(kind);
      rates.set(kind, Math.min(share * (seen === undefined ? FIRST_RATE : seen.runs / seen.total), 0.5));
    }
    return rates.set("vary", random());
  }

  private count(kind: Kind, run: number): void {
    let seen = this.chances.get(kind);
    if (seen === undefined) this.chances.set(kind, (seen = { total: 0, runs: 0, lastRun: -1 }));
    seen.total++;
    if (seen.lastRun !== run) seen.runs++;
    seen.lastRun = run;
  }
}

/** How often each strand yields in one run. Most races need one to lag well behind another, so the rates differ. */
function drawLags(random: Random): (who: string) => number {
  const lags = new Map<string, number>();
  const most = pick(random, [0, 0.3, 1, 1, 1, 1]);
  return (who) => lags.get(who) ?? lags.set(who, most * pick(random, YIELD_RATES)).get(who)!;
}

const DEATHS: readonly Kind[] = ["crash-before", "crash-after", "kill"];

/** Injects faults like those of `decisions` into the same actors, but at other moments and with another schedule. */
export function nearby(decisions: readonly Decision[], random: Random): Chooser {
  const faults = decisions
    .filter(isFault)
    .map((fault) => (DEATHS.includes(fault.kind) && random() < 0.5 ? { ...fault, kind: pick(random, DEATHS) } : fault));
  const scheduleRate = faults.length === decisions.length ? 0 : pick(random, YIELD_RATES);
  const eagerness = pick(random, [1, 2, 4]);
  return (offer) => {
    if (!isFault(offer)) return random() < scheduleRate ? pick(random, offer.sizes) : 0;
    const index = faults.findIndex(({ kind, who }) => kind === offer.kind && who === offer.who);
    if (index < 0 || random() * (faults[index]!.at + eagerness) >= eagerness) return 0;
    return faults.splice(index, 1)[0]!.size;
  };
}
