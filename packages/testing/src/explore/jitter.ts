import type { Offer, RunView } from "../search/decisions.js";
import { pick, type Random } from "../search/random.js";
import type { Pauses } from "./pauses.js";
import type { Work } from "./sites.js";

/** The most timers and round trips that are made slow in one run. More would only make it hard to shrink. */
const MAX_SLOW = 24;

/**
 * Makes many timers and round trips of one run slow, as a busy network does. Races among fakes, such as those of a
 * quorum, take several at once, and a race that takes only one is found sooner too.
 */
export class Jitter {
  private readonly rate: number;
  /**
   * Which are slow:
   *
   *   all    Any, alike.
   *   links  Each actor's use of each fake has a rate of its own, as when one replica is far from one client.
   *   races  Mostly those that were begun together, as when a broadcast reaches only a few.
   */
  private readonly target: "all" | "links" | "races";
  private readonly rates = new Map<string, number>();
  /** How slow: a multiple of the usual time, part of the program's busy time, several times that, or like any pause. */
  private readonly scale: "usual" | "span" | "beyond" | "any";
  private left = MAX_SLOW;

  constructor(
    private readonly random: Random,
    private readonly pauses: Pauses,
    { waits, racing }: Work,
  ) {
    if (random() < Math.min((1.6 * racing) / waits, 0.75)) {
      this.target = "races";
      this.rate = pick(random, [0.35, 0.5]);
      this.scale = pick(random, ["span", "beyond", "beyond", "beyond", "any"] as const);
    } else {
      this.target = random() < 0.1 ? "links" : "all";
      this.rate = pick(random, [0.1, 0.2, 0.35]);
      this.scale = pick(random, ["usual", "span", "span", "span", "span", "beyond", "any"] as const);
    }
    // Few of the long pauses are needed, and the later part of a long run must have its turn.
    const most = this.scale === "any" ? 3 : pick(random, [MAX_SLOW / 2, Infinity]);
    const chances = this.target === "races" ? racing : waits;
    this.rate = Math.min(Math.max(this.rate, 1.5 / chances), most / chances);
  }

  /** The milliseconds to add, or 0. */
  lateness(offer: Offer, run: RunView): number {
    const { random, pauses, scale } = this;
    if (this.left === 0 || random() >= Math.min(this.rateOf(offer) * offer.aim, 0.6)) return 0;
    this.left--;
    if (scale === "any") {
      const ms = pauses.draw(random, offer, run);
      // The others must be free to go on while this one is away.
      if (ms > 2 * pauses.span && random() < 0.8) this.left = 0;
      return ms;
    }
    if (scale === "usual") return pauses.limit(Math.max(offer.usual, 1) * 20 ** random());
    return pauses.limit(pauses.span * (scale === "span" ? 1.3 * random() : 0.3 * 30 ** random()));
  }

  private rateOf({ who, usual, racing }: Offer): number {
    const { rates, rate, target } = this;
    if (target !== "links") return target === "all" || racing ? rate : rate / 6;
    const key = `${usual} ${who}`;
    return rates.get(key) ?? rates.set(key, pick(this.random, [0, 0, 0.3, 0.6])).get(key)!;
  }
}
