import { PAUSES, type Offer, type RunView } from "../search/decisions.js";
import { pick, type Random } from "../search/random.js";

/** Beyond this many, further durations teach nothing new. */
const MAX_KNOWN = 64;
/** Pauses reach this far even in a program that sets no long timer. */
const SHORT_PAUSE = 12_000;
const GOLDEN_RATIO = 0.618;
/** A day. A timer that is longer still, such as one that only keeps a process alive, is not raced. */
const MAX_PAUSE = 86_400_000;

/** Draws the lengths of stalls, delays and latencies around the durations that the program itself uses. */
export class Pauses {
  private readonly known: number[] = [];
  private readonly ways = new Map<number, number>();
  private longest = SHORT_PAUSE / 2;
  private ceiling = MAX_PAUSE;

  learn(ms: number): void {
    if (ms > MAX_PAUSE / 2 || ms <= 0) return;
    this.longest = Math.max(this.longest, ms);
    const near = (other: number): boolean => other < 1.5 * ms && ms < 1.5 * other;
    if (this.known.length < MAX_KNOWN && !this.known.some(near)) this.known.push(ms);
  }

  /** A pause of `ms` has made a run far too long, as it does when a fast timer ticks all through it. */
  tooLong(ms: number): void {
    this.ceiling = Math.max(SHORT_PAUSE, Math.min(this.ceiling, ms / 4));
  }

  draw(random: Random, { usual, site }: Offer, run: RunView): number {
    const timeouts = run.timeouts().filter((ms) => ms < this.ceiling);
    if (!run.paused) for (const ms of timeouts) this.learn(ms);
    // Each site goes through the ways of drawing in an even spread, so that a few pauses there cover them all.
    const way = ((this.ways.get(site) ?? random() * 0.4 - GOLDEN_RATIO) + GOLDEN_RATIO) % 1;
    this.ways.set(site, way);
    let ms: number;
    // Past every timeout, and past a deadline that is only a number in the program.
    if (way < 0.3) ms = Math.min(this.longest * 2, this.ceiling) * (0.55 + random() * 0.45);
    // Just after another timer, or just before it.
    else if (way < 0.6 && timeouts.length > 0) ms = pick(random, timeouts) + pick(random, [1, 1, 1, 0, -1, -1]);
    // Long enough for a few other round trips.
    else if (way < 0.75) ms = (usual || (pick(random, this.known) ?? 1)) * 12 ** random();
    else if (way < 0.9) ms = (pick(random, this.known) ?? pick(random, PAUSES)) * (0.7 + 2 * random());
    else ms = (this.longest * 2) ** random();
    return Math.ceil(Math.min(Math.max(ms, 1), this.longest * 2, this.ceiling));
  }
}
