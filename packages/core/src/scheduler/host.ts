import { AsyncResource } from "node:async_hooks";
import { performance } from "node:perf_hooks";
import { clearTimeout, setImmediate, setTimeout } from "node:timers";
import { clockRead, keepTicking, ticks as importedTicks } from "./ticker.js";
import { Timers } from "./timer-heap.js";
import type { Wait } from "./wait.js";

// V8 loads an import anew at each use, but compiles a module's own constants into the code.
const ticks = importedTicks;
const noTick = (): boolean => ticks[0] === 0;

/** Something that takes turns: an actor, or a task or promise that waits on the kernel. */
export interface Runnable {
  /** Set from `schedule` until the host calls `run`. */
  queued: boolean;
  nextInQueue: Runnable | undefined;
  run(): void;
}

/** Settles a promise, and so runs nobody's code. */
export interface Settlement {
  /** How many turns are to begin before it. */
  after: number;
  next: Settlement | undefined;
  settle(): void;
}

/** The clock, randomness and the choice of who runs next. A simulation replaces this and nothing else. */
export interface Host {
  readonly timers: Timers;
  /** Monotonic milliseconds. */
  now(): number;
  random(): number;
  /** Gives `runnable` a turn later, never on the caller's stack. Does nothing if it is queued already. */
  schedule(runnable: Runnable): void;
  /**
   * Like `schedule`, but much cheaper: it settles once all that are queued now have had their turns. A simulation lacks
   * this, since it chooses when each waiter goes on.
   */
  settleInOrder?(settlement: Settlement): void;
  /** Asked after each step: may the running actor take another in this turn? */
  proceed(): boolean;
  /** The usual half of `proceed`, for the hottest code: it is so small that V8 always inlines it. If false, ask the other. */
  countStep(): boolean;
  checkSlice(): boolean;
  /** A task or a promise has begun to wait. A simulation notes whose code it belongs to. */
  parked?(runnable: Runnable, wait: Wait<unknown>): void;
  /** Whether the user's fault point of this name is to fail now. */
  faultPoint?(name: string): boolean;
  /** What a simulation puts in place of workers, NATS and listening sockets. The package that asks states the type. */
  readonly standIns?: Readonly<Record<"workers" | "cluster" | "http", unknown>> | undefined;
}

/** The real `performance.now`, which stays real while a simulation replaces the method. */
export const realNow: () => number = performance.now.bind(performance);

/** How long actors may run before timers and sockets get a turn. */
const SLICE_MS = 1;
/** The most steps between two turns of promises. */
const MAX_STRIDE = 128;
const FULFILLED = Promise.resolve();
const MAX_NODE_DELAY = 2 ** 31 - 1;

/** Runs actors first in, first out, in microtasks, and gives way to the event loop after each time slice. */
export class EventLoopHost implements Host {
  readonly timers = new Timers(this);
  private head: Runnable | undefined = undefined;
  private tail: Runnable | undefined = undefined;
  private turnsQueued = 0;
  private turnsBegun = 0;
  private firstSettlement: Settlement | undefined = undefined;
  private lastSettlement: Settlement | undefined = undefined;
  /** A drain is running, or will run without another kick. */
  private awake = false;
  /** Cleared after each stride. The drain then goes on in a new microtask, so that promises get their turn. */
  private draining = false;
  /** A slice has begun, and an immediate is set to end it. */
  private sliceOpen = false;
  private sliceSpent = false;
  private sliceEnd = 0;
  private stride = 1;
  private stepsLeft = 1;
  private alarm: NodeJS.Timeout | undefined = undefined;
  private alarmDue = Infinity;
  /** Every drain runs in the async context that made the host, so a sender's AsyncLocalStorage never shows in a receiver. */
  private readonly scope = new AsyncResource("troupe.host");

  now(): number {
    return realNow();
  }

  random(): number {
    return Math.random();
  }

  schedule(runnable: Runnable): void {
    if (runnable.queued === true) return;
    runnable.queued = true;
    this.turnsQueued++;
    if (this.tail === undefined) this.head = runnable;
    else this.tail.nextInQueue = runnable;
    this.tail = runnable;
    if (this.awake === false) this.wake();
  }

  settleInOrder(settlement: Settlement): void {
    if (this.head === undefined && this.lastSettlement === undefined) return settlement.settle();
    settlement.after = this.turnsQueued;
    if (this.lastSettlement === undefined) this.firstSettlement = settlement;
    else this.lastSettlement.next = settlement;
    this.lastSettlement = settlement;
  }

  proceed(): boolean {
    return this.countStep() || this.checkSlice();
  }

  timersChanged(): void {
    if (this.sliceOpen === false) this.wake();
  }

  countStep(): boolean {
    return --this.stepsLeft > 0 && noTick();
  }

  /** Runs after each stride, which doubles while the slice has time left, and whenever the ticker says. */
  checkSlice(): boolean {
    if (!this.sliceOpen) return false;
    const now = this.now();
    clockRead(now);
    if (this.sliceSpent || now >= this.sliceEnd) {
      this.sliceSpent = true;
      this.stepsLeft = 0;
      return (this.draining = false);
    }
    if (this.stepsLeft > 0) return true;
    this.draining = false;
    if (this.stride === MAX_STRIDE) keepTicking();
    this.stepsLeft = this.stride = Math.min(this.stride * 2, MAX_STRIDE);
    return true;
  }

  private wake(): void {
    if (this.awake) return;
    this.awake = true;
    if (!this.sliceSpent) this.kick();
  }

  private kick(): void {
    this.scope.runInAsyncScope(this.queueDrain);
  }

  private readonly queueDrain = (): void => void FULFILLED.then(this.onKick);

  private readonly onKick = (): void => {
    if (!this.sliceOpen) this.openSlice();
    this.draining = !this.sliceSpent;
    for (let next = this.head; next !== undefined && this.draining === true; next = this.head) {
      this.head = next.nextInQueue;
      if (this.head === undefined) this.tail = undefined;
      next.nextInQueue = undefined;
      next.queued = false;
      this.turnsBegun++;
      next.run();
      if (!this.countStep()) this.checkSlice();
    }
    if (this.firstSettlement !== undefined) this.settleDue();
    // So that the counts stay small integers.
    if (this.head === undefined && this.firstSettlement === undefined) this.turnsQueued = this.turnsBegun = 0;
    this.awake = false;
    if (this.head !== undefined) this.wake();
  };

  /** No reaction can run before the drain ends, so that is soon enough. */
  private settleDue(): void {
    for (
      let due = this.firstSettlement;
      due !== undefined && due.after <= this.turnsBegun;
      due = this.firstSettlement
    ) {
      this.firstSettlement = due.next;
      if (due.next === undefined) this.lastSettlement = undefined;
      due.next = undefined;
      due.settle();
    }
  }

  private openSlice(): void {
    const now = this.now();
    this.sliceOpen = true;
    this.sliceEnd = now + SLICE_MS;
    this.stepsLeft = this.stride = 1;
    setImmediate(this.closeSlice);
    while (this.timers.fire(now));
  }

  private readonly closeSlice = (): void => {
    const waiting = this.sliceSpent && this.awake;
    const due = this.timers.sliceEnded();
    // Each slice begins by firing what is due, so only the last of a row needs the alarm.
    if (!waiting) this.setAlarm(due);
    this.sliceOpen = this.sliceSpent = false;
    if (waiting) this.kick();
  };

  /** An alarm that is early does no harm, unless it alone keeps the process alive. */
  private setAlarm(due: number): void {
    if (due === this.alarmDue || (due > this.alarmDue && due !== Infinity)) return;
    clearTimeout(this.alarm);
    this.alarmDue = due;
    if (due === Infinity) return;
    this.alarm = setTimeout(this.onAlarm, Math.min(Math.max(Math.ceil(due - this.now()), 0), MAX_NODE_DELAY));
  }

  /** The next slice fires only what is due, and its end sets the alarm again. */
  private readonly onAlarm = (): void => {
    this.alarmDue = Infinity;
    this.timersChanged();
  };
}
