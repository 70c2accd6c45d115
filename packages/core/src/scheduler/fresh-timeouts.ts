import type { Timed } from "./timer-heap.js";

const NONE = -1;
/** The most time slices that a timeout stays fresh. */
const MAX_SLICES = 16;

/**
 * Timeouts that have not been given a deadline yet. Most are cancelled first, and so cost no reading of the clock and no
 * place in the heap. This touches no field of a timer, since that is slow in code which sees every class of them.
 */
export class FreshTimeouts {
  /** Each takes two places: itself, and its order. A free place holds the index of the next free one. */
  readonly #places: (Timed | number)[] = [];
  #firstFree = NONE;
  #count = 0;
  #shortest = Infinity;
  /** The ends of the time slices since this was made: when each was, and the order of the next timer to start. */
  readonly #sliceEnds: { readonly time: number; readonly order: number }[] = [];

  get wasUsed(): boolean {
    return this.#places.length > 0;
  }

  /** None is due before this. It holds once the present time slice has ended. */
  get earliest(): number {
    return this.#count === 0 ? Infinity : this.#sliceEnds[0]!.time + this.#shortest;
  }

  get timers(): Timed[] {
    return this.#places.filter((item) => typeof item !== "number");
  }

  /** Gives the index by which the timer is known here. */
  add(timer: Timed, ms: number, order: number): number {
    const places = this.#places;
    let index = this.#firstFree;
    if (index === NONE) index = places.push(timer, order) - 2;
    else this.#firstFree = places[index] as number;
    this.#count++;
    places[index] = timer;
    places[index + 1] = order;
    if (ms < this.#shortest) this.#shortest = ms;
    return index;
  }

  /** Tells whether it was the last. */
  remove(index: number): boolean {
    this.#places[index] = this.#firstFree;
    this.#firstFree = index;
    return --this.#count === 0;
  }

  orderOf(index: number): number {
    return this.#places[index + 1] as number;
  }

  /** The end of the time slice in which a timeout began, if that has ended. */
  startOf(index: number): number | undefined {
    const order = this.orderOf(index);
    const ends = this.#sliceEnds;
    let at = ends.length;
    while (at > 0 && order < ends[at - 1]!.order) at--;
    return at === ends.length ? undefined : ends[at]!.time;
  }

  sliceEnded(time: number, order: number): void {
    this.#sliceEnds.push({ time, order });
  }

  /** Whether one of them may be due, or they have been here long enough. */
  needDeadlines(now: number): boolean {
    const ends = this.#sliceEnds;
    return ends.length > 0 && (ends.length >= MAX_SLICES || ends[0]!.time + this.#shortest <= now);
  }
}
