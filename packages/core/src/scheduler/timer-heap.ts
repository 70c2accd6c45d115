import { FreshTimeouts } from "./fresh-timeouts.js";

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

const freshIndex = (slot: number): number => IDLE - 1 - slot;

const sooner = (a: Timed, b: Timed): boolean => a.due < b.due || (a.due === b.due && a.order < b.order);

/** Every deadline of one host, in a binary heap. The host needs just one real timer, for `next()`. */
export class Timers {
  readonly #heap: Timed[] = [];
  #fresh = new FreshTimeouts();
  #started = 0;

  constructor(private readonly clock: { now(): number; timersChanged(): void }) {}

  get size(): number {
    return this.#heap.length + this.#fresh.timers.length;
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
    timer.slot = this.addFresh(timer, ms);
  }

  /** The part of `timeout` that touches no field of the timer. Gives its slot. */
  addFresh(timer: Timed, ms: number): number {
    const index = this.#fresh.add(timer, ms, this.#started++);
    this.clock.timersChanged();
    return IDLE - 1 - index;
  }

  /** The part of `cancel`, for a slot below IDLE, that touches no field of the timer. */
  removeFresh(slot: number): void {
    if (this.#fresh.remove(freshIndex(slot))) this.clock.timersChanged();
  }

  /**
   * A time slice has ended. Gives a time before which nothing is due, or Infinity if no timer runs. Unlike `next`, this
   * lets timeouts stay fresh.
   */
  sliceEnded(): number {
    if (this.#fresh.wasUsed) this.#fresh.sliceEnded(this.clock.now(), this.#started);
    return Math.min(this.#heap[0]?.due ?? Infinity, this.#fresh.earliest);
  }

  /** The deadline of a timer that is running. */
  dueOf(timer: Timed): number | undefined {
    if (timer.slot === IDLE) return undefined;
    return timer.slot < IDLE
      ? (this.#fresh.startOf(freshIndex(timer.slot)) ?? this.clock.now()) + timer.due
      : timer.due;
  }

  /** Milliseconds until a running timer is due. A timeout has its whole length until its time slice ends. */
  timeLeft(timer: Timed): number {
    if (timer.slot < IDLE && this.#fresh.startOf(freshIndex(timer.slot)) === undefined) return timer.due;
    return this.dueOf(timer)! - this.clock.now();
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
    if (this.#fresh.wasUsed) this.#giveDeadlines();
    return this.#heap[0]?.due ?? Infinity;
  }

  /** The deadline of every running timer, in no order. */
  deadlines(): number[] {
    return [...this.#heap, ...this.#fresh.timers].map((timer) => this.dueOf(timer)!);
  }

  /** Fires the earliest timer if it is due by `now`, and tells whether it did. */
  fire(now: number): boolean {
    if (this.#fresh.needDeadlines(now)) this.#giveDeadlines();
    const first = this.#heap[0];
    if (first === undefined || first.due > now) return false;
    this.cancel(first);
    first.expire();
    return true;
  }

  #giveDeadlines(): void {
    // Read anew, since a timer that has just fired may have worked for long before it began a timeout.
    const now = this.clock.now();
    const fresh = this.#fresh;
    this.#fresh = new FreshTimeouts();
    for (const timer of fresh.timers) {
      const index = freshIndex(timer.slot);
      timer.due += fresh.startOf(index) ?? now;
      timer.order = fresh.orderOf(index);
      this.#sift(timer, this.#heap.length);
    }
  }

  /** Puts `timer` in the hole at `slot`, then moves it up or down to where it belongs. */
  #sift(timer: Timed, slot: number): void {
    const heap = this.#heap;
    for (let parent = (slot - 1) >> 1; slot > 0 && sooner(timer, heap[parent]!); parent = (slot - 1) >> 1) {
      this.#place(heap[parent]!, slot);
      slot = parent;
    }
    for (let child = 2 * slot + 1; child < heap.length; child = 2 * slot + 1) {
      if (child + 1 < heap.length && sooner(heap[child + 1]!, heap[child]!)) child++;
      if (!sooner(heap[child]!, timer)) break;
      this.#place(heap[child]!, slot);
      slot = child;
    }
    this.#place(timer, slot);
  }

  #place(timer: Timed, slot: number): void {
    this.#heap[slot] = timer;
    timer.slot = slot;
  }
}
