/** The `slot` (queue position) of a timer that is not running. */
export const IDLE = -1;

/**
 * The first value of a numeric field in a short-lived object. Once a field has held only numbers, one of them Infinity
 * or a fraction, V8 allocates a box for it in every object. A field that has held undefined never gets one.
 */
export const UNBOXED = undefined as unknown as number;

/** Something that happens at a deadline. The queue keeps its bookkeeping in these fields, and so allocates nothing. */
export interface Timed {
  /** The deadline; or the delay, until a timeout is given its deadline. */
  due: number;
  order: number;
  /** From 0: an index into the heap. Below IDLE: an index into the timeouts that have no deadline yet. */
  slot: number;
  expire(): void;
}

const sooner = (a: Timed, b: Timed): boolean => a.due < b.due || (a.due === b.due && a.order < b.order);

/** Every deadline of one host, in a binary heap. The host needs just one real timer, for `next()`. */
export class Timers {
  readonly #heap: Timed[] = [];
  /**
   * Timeouts that have not been given a deadline yet. Most are cancelled first, and so never read the clock. Each takes
   * two places: itself, and its order. The place of a cancelled one holds the index of the next free place, or -1.
   */
  #fresh: (Timed | number)[] = [];
  #firstFree = -1;
  #started = 0;

  constructor(private readonly clock: { now(): number; timersChanged(): void }) {}

  get size(): number {
    return this.#heap.length + this.#freshTimers().length;
  }

  after(ms: number, expire: () => void): Timed {
    const timer = { due: 0, order: 0, slot: IDLE, expire };
    this.at(timer, this.clock.now() + ms);
    return timer;
  }

  at(timer: Timed, due: number): void {
    if (due === Infinity) return;
    timer.due = due;
    timer.order = this.#started++;
    this.#sift(timer, this.#heap.length);
    this.clock.timersChanged();
  }

  /** Starts a timeout that counts from the end of the current time slice: a little late, and never early. */
  timeout(timer: Timed, ms: number): void {
    if (ms === Infinity) return;
    timer.due = ms;
    timer.slot = this.addFresh(timer);
  }

  /** The part of `timeout` that touches no field of the timer. Gives its slot. */
  addFresh(timer: Timed): number {
    const fresh = this.#fresh;
    let index = this.#firstFree;
    if (index === -1) index = fresh.push(timer, 0) - 2;
    else this.#firstFree = fresh[index] as number;
    fresh[index] = timer;
    fresh[index + 1] = this.#started++;
    this.clock.timersChanged();
    return IDLE - 1 - index;
  }

  /** The part of `cancel`, for a slot below IDLE, that touches no field of the timer. */
  removeFresh(slot: number): void {
    const index = IDLE - 1 - slot;
    this.#fresh[index] = this.#firstFree;
    this.#firstFree = index;
  }

  /** The deadline of a timer that is running. */
  dueOf(timer: Timed): number | undefined {
    if (timer.slot === IDLE) return undefined;
    return timer.slot < IDLE ? this.clock.now() + timer.due : timer.due;
  }

  cancel(timer: Timed): void {
    const slot = timer.slot;
    if (slot === IDLE) return;
    timer.slot = IDLE;
    if (slot < IDLE) return this.removeFresh(slot);
    const last = this.#heap.pop()!;
    if (last !== timer) this.#sift(last, slot);
    this.clock.timersChanged();
  }

  /** The earliest deadline, or Infinity. */
  next(): number {
    if (this.#fresh.length > 0) {
      const now = this.clock.now();
      for (const timer of this.#freshTimers()) {
        timer.due += now;
        timer.order = this.#fresh[IDLE - timer.slot] as number;
        this.#sift(timer, this.#heap.length);
      }
      this.#fresh = [];
      this.#firstFree = -1;
    }
    return this.#heap[0]?.due ?? Infinity;
  }

  /** The deadline of every running timer, in no order. */
  deadlines(): number[] {
    return [...this.#heap, ...this.#freshTimers()].map((timer) => this.dueOf(timer)!);
  }

  /** Fires the earliest timer if it is due by `now`, and tells whether it did. */
  fire(now: number): boolean {
    const first = this.#heap[0];
    if (first === undefined || first.due > now) return false;
    this.cancel(first);
    first.expire();
    return true;
  }

  #freshTimers(): Timed[] {
    return this.#fresh.filter((item) => typeof item !== "number");
  }

  /** Puts `timer` in the hole at `slot`, then moves it up or down to where it belongs. */
  #sift(timer: Timed, slot: number): void {
    const heap = this.#heap;
    const place = (other: Timed, from: number): void => {
      heap[slot] = other;
      other.slot = slot;
      slot = from;
    };
    while (slot > 0 && sooner(timer, heap[(slot - 1) >> 1]!)) place(heap[(slot - 1) >> 1]!, (slot - 1) >> 1);
    for (let child = 2 * slot + 1; child < heap.length; child = 2 * slot + 1) {
      if (child + 1 < heap.length && sooner(heap[child + 1]!, heap[child]!)) child++;
      if (!sooner(heap[child]!, timer)) break;
      place(heap[child]!, child);
    }
    place(timer, slot);
  }
}
