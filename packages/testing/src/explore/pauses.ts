import { PAUSES, type Offer, type RunView } from "../search/decisions.js";
import { pick, pickWeighted, type Random } from "../search/random.js";

/** Beyond this many, further durations teach nothing new. */
const MAX_KNOWN = 64;
/** Pauses reach this far even in a program that sets no long timer. */
const SHORT_PAUSE = 12_000;
const GOLDEN_RATIO = 0.618;
/** A day. A timer that is longer still, such as one that only keeps a process alive, is not raced. */
const MAX_PAUSE = 86_400_000;

/** Draws the lengths of stalls, delays and latencies around the durations that the program itself uses. */
export class Pauses {
  /** How long the program is busy with its timers and round trips when nothing is slow, up to a limit. */
  span = 1;
  private readonly known: number[] = [];
  private readonly ways = new Map<number, number>();
  private longest = SHORT_PAUSE / 2;
  private ceiling = MAX_PAUSE;

  busyAt(now: number): void {
    this.span = Math.min(Math.max(this.span, now), SHORT_PAUSE / 8);
  }

  /** Keeps any pause within what the program's own timers reach. */
  limit(ms: number): number {
    return Math.ceil(Math.min(Math.max(ms, 1), this.longest * 2, this.ceiling));
  }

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

  /** Past every timeout, and past a deadline that is only a number in the program. */
  pastAll(random: Random, run: RunView): number {
    this.timeoutsOf(run);
    return this.limit(Math.min(this.longest * 2, this.ceiling) * (0.55 + random() * 0.45));
  }

  draw(random: Random, { usual, site }: Offer, run: RunView): number {
    const timeouts = this.timeoutsOf(run);
    // Each site goes through the ways of drawing in an even spread, so that a few pauses there cover them all.
    const way = ((this.ways.get(site) ?? random() * 0.5 - GOLDEN_RATIO) + GOLDEN_RATIO) % 1;
    this.ways.set(site, way);
    let ms: number;
    if (way < 0.2) ms = this.pastAll(random, run);
    // To any moment of the program's work, or just past it.
    else if (way < 0.42) ms = this.span * 1.3 * random();
    // Just after another timer, or just before it. Timeouts that are about as long count as one, and those that no
    // plain run reaches count double.
    else if (way < 0.68 && timeouts.length > 0) {
      const like = (ms: number): number => timeouts.filter((other) => other <= 1.2 * ms && ms <= 1.2 * other).length;
      const timeout = pickWeighted(
        random,
        timeouts.slice(0, MAX_KNOWN),
        (ms) => (ms > this.span ? 2 : 1) / Math.max(like(ms), 1),
      );
      ms = timeout + pick(random, [1, 1, 1, 1, 0, -1]);
    }
    // Long enough for a few other round trips.
    else if (way < 0.76) ms = (usual || (pick(random, this.known) ?? 1)) * 12 ** random();
    else if (way < 0.86) ms = (pick(random, this.known) ?? pick(random, PAUSES)) * (0.7 + 2 * random());
    // Any order of magnitude from the busy time to past every timeout.
    else ms = (this.span / 2) * ((this.longest * 4) / this.span) ** random();
    return this.limit(ms);
  }

  /** The timers that a pause can outlast. They are learnt, unless one of them may be a pause of ours. */
  private timeoutsOf(run: RunView): number[] {
    const timeouts = run.timeouts().filter((ms) => ms < this.ceiling);
    if (!run.paused) for (const ms of timeouts) this.learn(ms);
    return timeouts;
  }
}
