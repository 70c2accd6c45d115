import type { Offer, RunView } from "../search/decisions.js";
import { pick, type Random } from "../search/random.js";
import type { Pauses } from "./pauses.js";

/** The most timers and round trips that are made slow in one run. More would only make it hard to shrink. */
const MAX_SLOW = 24;

/**
 * Makes many timers and round trips of one run slow, as a busy network does. Races among fakes, such as those of a
 * quorum, take several at once.
 */
export class Jitter {
  private readonly rate: number;
  /** Whether each actor's use of each fake has a rate of its own, as when one replica is far from one client. */
  private readonly uneven: boolean;
  private readonly rates = new Map<string, number>();
  /** A lateness is a multiple of the usual time, or part of the program's busy time, or drawn like any pause. */
  private readonly scale: "usual" | "span" | "any";
  private left = MAX_SLOW;

  constructor(
    private readonly random: Random,
    private readonly pauses: Pauses,
  ) {
    this.rate = pick(random, [0.1, 0.2, 0.35]);
    this.uneven = random() < 0.4;
    this.scale = pick(random, ["usual", "span", "span", "any", "any"] as const);
  }

  /** The milliseconds to add, or 0. */
  lateness(offer: Offer, run: RunView): number {
    const { random, rates, pauses } = this;
    const { who, usual, aim } = offer;
    const key = `${usual} ${who}`;
    if (this.uneven && !rates.has(key)) rates.set(key, pick(random, [0, 0, 0.3, 0.6]));
    if (this.left === 0 || random() >= Math.min((rates.get(key) ?? this.rate) * aim, 0.6)) return 0;
    this.left--;
    if (this.scale === "any") return pauses.draw(random, offer, run);
    return pauses.limit(this.scale === "usual" ? Math.max(usual, 1) * 20 ** random() : pauses.span * 1.3 * random());
  }
}
