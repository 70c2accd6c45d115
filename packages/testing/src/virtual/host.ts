import { clearTimeout, setImmediate, setTimeout } from "node:timers";
import { Actor, Deferred, Pending, Timers, type Host, type IoHost, type Runnable, type Wait } from "#core";
import { createRandom, type Random } from "../search/random.js";
import type { PromiseWatcher } from "./authors.js";
import { ReadyQueue, Strand } from "./strand.js";
import type { UserTimer } from "./user-timer.js";

/** Called around every turn. Without hooks, the host runs strands first in, first out. */
export interface TurnHooks {
  /** Whether `strand` runs now. After returning false, the hooks must add it to the ready queue again. */
  admits(strand: Strand): boolean;
  /**
   * `strand` has had its turn, and `promises` tells whether a reaction may be waiting. Gives 0 to let all reactions
   * run before the next turn, or else 1 plus the rounds of them to run first.
   */
  turned(strand: Strand, promises: boolean): number;
  /** Whether the last turn did more than look at what its actor waits for. */
  ranCode(): boolean;
  /** A turn is over. If `drained`, so are all promise reactions. */
  stepped(drained: boolean): void;
  /** A promise reaction of `author` is about to run. */
  reacting(author: Strand): void;
  faultPoint(name: string): boolean;
  timerSet(timer: UserTimer): void;
  /** A timer is due. Gives the milliseconds by which it is late. */
  lateness(timer: UserTimer): number;
}

const { nextTick } = process;
/** A tick that is asked for from a microtask runs once there are no more microtasks. */
const microtasks = (): Promise<void> => new Promise((resolve) => nextTick(resolve));
/** Waits for the real event loop. Much slower than `microtasks`, but also waits out any chain of ticks. */
const eventLoop = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));

/** The real event loop runs once in this many turns, so that the test runner's timeout can end an endless test. */
const TURNS_PER_LOOP = 10_000;
const MAX_WAITS = 64;
/** The most turns in a row that begin while reactions wait. A real host lets them run now and then too. */
const MAX_OVERLAP = 64;

/** A host whose clock moves only by `jump`, and whose actors run only within `quiesce`. */
export class VirtualHost implements Host, IoHost, PromiseWatcher {
  readonly timers = new Timers(this);
  readonly random: Random;
  readonly ready = new ReadyQueue();
  readonly test = new Strand("test");
  /** Runs the work that belongs to no actor: the kernel's timers, and a shutdown. */
  readonly kernel = new Strand("system");
  /**
   * Whose turn it is. Promise reactions count as part of the turn that set them off, which the positions in a token
   * depend on. While turns overlap there is no one such turn, and they count as their author's.
   */
  current = this.test;
  /** The strand whose code is running: for a reaction, the one that awaited. Unknown in a tick or a microtask. */
  author: Strand | undefined = undefined;
  io: IoHost["io"] = undefined;
  standIns: Host["standIns"] = undefined;
  hooks: TurnHooks | undefined = undefined;
  turns = 0;
  /** False while the real event loop turns, when any code that runs is not the simulation's. */
  inside = true;
  private time = 0;
  /** How many turns in a row have left reactions waiting. */
  private overlap = 0;
  private promisesChanged = false;
  private reacted = false;
  /** The author of each piece of work that is another strand's to run. */
  private readonly authors = new WeakMap<Runnable, Strand>();
  private readonly strands = new WeakMap<Runnable, Strand>();
  /** The pending calls of `waitForClock`, soonest first. */
  private readonly clockWaits: { due: number; reached: Deferred<void> }[] = [];
  private readonly interludes: (() => Promise<void>)[] = [];
  private aborted: { error: unknown } | undefined = undefined;
  private wake: (() => void) | undefined = undefined;

  constructor(seed: number) {
    this.random = createRandom(seed);
  }

  now(): number {
    return this.time;
  }

  timersChanged(): void {
    this.wake?.();
  }

  schedule(runnable: Runnable): void {
    const strand = this.strandOf(runnable);
    if (!runnable.queued) strand.work.push(runnable);
    runnable.queued = true;
    this.ready.add(strand);
    this.wake?.();
  }

  /** With hooks, an actor takes one step in each turn, so that they see every step. */
  countStep(): boolean {
    return false;
  }

  checkSlice(): boolean {
    return this.proceed();
  }

  proceed(): boolean {
    return this.hooks === undefined;
  }

  parked(runnable: Runnable, wait: Wait<unknown>): void {
    const strand = this.current;
    this.strands.set(runnable, strand);
    if (this.author !== undefined && this.author !== strand) this.authors.set(runnable, this.author);
    if (!(wait instanceof Pending)) return;
    if (strand.waits.length % MAX_WAITS === MAX_WAITS - 1) strand.waits = strand.waits.filter(isOpen);
    strand.waits.push(wait);
  }

  faultPoint(name: string): boolean {
    return this.hooks?.faultPoint(name) ?? false;
  }

  promiseChanged(): void {
    this.promisesChanged = true;
  }

  reacting(author: Strand | undefined): void {
    this.author = author;
    if (author === undefined) return;
    this.reacted = true;
    if (this.overlap > 0) this.current = author;
    this.hooks?.reacting(author);
  }

  strandOf(runnable: Runnable): Strand {
    if (runnable === this.current.actor) return this.current;
    let strand = this.strands.get(runnable);
    if (strand !== undefined) return strand;
    if (!(runnable instanceof Actor)) return this.kernel;
    this.strands.set(runnable, (strand = new Strand(runnable.name, runnable)));
    return strand;
  }

  /** Gives `strand` a turn in which to run `action`, as Node runs a timer. If that throws, the simulation ends. */
  post(strand: Strand, action: () => void, author = strand): void {
    const work = { queued: true, nextInQueue: undefined, macrotask: true, run: action };
    if (author !== strand) this.authors.set(work, author);
    strand.work.push(work);
    this.ready.add(strand);
    this.wake?.();
  }

  /** Has the simulation stand still for some real work, before its next turn that is a timer's or was posted. */
  interlude(task: () => Promise<void>): void {
    this.interludes.push(task);
  }

  /** Ends when `ms` have passed, and all that was due by then has run. */
  waitForClock(ms: number): Deferred<void> {
    const due = this.time + ms;
    const reached = new Deferred<void>(this, `the clock to reach ${due} ms`);
    this.clockWaits.splice(this.clockWaits.findLastIndex((wait) => wait.due <= due) + 1, 0, { due, reached });
    this.wake?.();
    return reached;
  }

  /** Whether the present turn began while promise reactions were waiting. */
  get isOverlapping(): boolean {
    return this.overlap > 0;
  }

  /** Whether someone has asked for the clock to move. */
  get hasClockWaits(): boolean {
    return this.clockWaits.length > 0;
  }

  /** When the clock has something to set off next, or Infinity. */
  get nextDue(): number {
    return Math.min(this.timers.next(), this.clockWaits[0]?.due ?? Infinity);
  }

  /** Makes `quiesce` throw `error`, unless an earlier one is on its way. */
  abort(error: unknown): void {
    this.aborted ??= { error };
    this.wake?.();
  }

  /** Runs turns until `enough` says so, or nothing more can happen at this instant. */
  async quiesce(enough: () => boolean): Promise<void> {
    await microtasks();
    this.overlap = 0;
    for (let idle = false; ;) {
      if (this.overlap > 0 && (!this.canOverlap || enough())) {
        await microtasks();
        this.drained();
      }
      const { aborted } = this;
      this.aborted = undefined;
      if (aborted !== undefined) throw aborted.error;
      if (enough()) return;
      while (this.interludes.length > 0 && this.overlap === 0) await this.outside(this.interludes.shift()!);
      const strand = this.ready.take();
      if (strand === undefined) {
        if (idle) return;
        await this.letEventLoopTurn();
        idle = true;
      } else if (strand.work.length > 0 && (this.hooks?.admits(strand) ?? true)) {
        idle = false;
        this.runTurn(strand);
        const rounds = this.hooks?.turned(strand, this.promisesChanged || this.overlap > 0) ?? 0;
        if (++this.turns % TURNS_PER_LOOP === 0) await this.letEventLoopTurn();
        else if (rounds === 0) {
          // A turn that ran no code has queued nothing, and waiting for that is a large part of a turn's cost.
          if (this.promisesChanged || this.overlap > 0 || (this.hooks?.ranCode() ?? true)) await microtasks();
        } else {
          this.overlap++;
          this.hooks?.stepped(false);
          this.reacted = true;
          for (let round = 1; this.reacted && (round < rounds || this.ready.head === undefined); round++) {
            this.reacted = false;
            await Promise.resolve();
          }
          this.hooks?.stepped(false);
          continue;
        }
        this.drained();
      }
    }
  }

  /** Moves the clock to the next thing that is due by `limit`, and sets it off. Returns false if there is none. */
  jump(limit = Infinity): boolean {
    const due = this.nextDue;
    if (due === Infinity || due > limit) return false;
    this.time = Math.max(this.time, due);
    this.current = this.kernel;
    if (due < this.timers.next()) this.clockWaits.shift()!.reached.resolve();
    else while (this.timers.fire(this.time));
    return true;
  }

  /** Waits for something from outside, such as real I/O, to give the host work. False if `ms` real ones pass first. */
  async waitForWork(ms = Infinity): Promise<boolean> {
    this.current = this.test;
    let timer: NodeJS.Timeout | undefined;
    const came = await new Promise<boolean>((resolve) => {
      this.wake = () => resolve(true);
      if (ms < Infinity) timer = setTimeout(resolve, ms, false);
    });
    clearTimeout(timer);
    this.wake = undefined;
    return came;
  }

  private runTurn(strand: Strand): void {
    const runnable = strand.work.shift()!;
    if (strand.work.length > 0) this.ready.add(strand);
    runnable.queued = false;
    this.current = strand;
    const author = runnable === strand.actor ? strand : (this.authors.get(runnable) ?? strand);
    this.promisesChanged = false;
    if (author.halted && runnable !== strand.actor) return (runnable as { leave?(): void }).leave?.();
    this.author = author;
    try {
      runnable.run();
    } finally {
      this.author = undefined;
    }
  }

  private get canOverlap(): boolean {
    const next = this.ready.head?.work[0];
    return next !== undefined && next.macrotask !== true && this.overlap < MAX_OVERLAP && this.aborted === undefined;
  }

  private drained(): void {
    this.overlap = 0;
    this.hooks?.stepped(true);
  }

  private async letEventLoopTurn(): Promise<void> {
    await microtasks();
    await this.outside(eventLoop);
  }

  private async outside(task: () => Promise<void>): Promise<void> {
    this.inside = false;
    await task().finally(() => (this.inside = true));
  }
}

export function isOpen(wait: Wait<unknown>): boolean {
  return wait instanceof Pending && !wait.settled;
}
