/*
 * How every wait in this package works. An attempt tries to act; if it cannot, it joins one or more wait queues.
 *
 *   - It is in all of its queues or in none, and in none while it tries. So it does one thing, and never pairs with itself.
 *   - A receiver takes a message only in its own poll, and resumes in that step. A queue only wakes it.
 *   - A queue wakes one receiver for a message. Whether that one takes it or leaves, the next one is then woken.
 *   - A waiting send is performed by whoever makes room for it, so that senders keep their order.
 */
import { inspect } from "node:util";
import {
  Actor,
  Awaitable,
  currentHost,
  DEAD,
  Deferred,
  DOOMED,
  exited,
  isPending,
  withoutMember,
  PENDING,
  withMember,
} from "#core";
import { RETURN_NOW, running, wakeAll, type SmallSet, type Finalizer, type Host, type Waiter } from "#core";
import type { WaitOptions } from "troupe";
import type { WaitNode } from "./wait-queue.js";

const FRESH = 0;
/** It has been parked, and was woken or withdrawn. */
const IDLE = 1;
const PARKED = 2;
const DONE = 3;
const FAILED = 4;

/** Wakes its next receiver, if it has something for one. */
export interface Notifier {
  notify(): void;
}

/** The actor that a wait which begins now ends with. What an actor begins while it cleans up has no owner. */
export function waitingActor(): Actor | undefined {
  const { actor } = running;
  return actor !== undefined && actor.status < DOOMED ? actor : undefined;
}

export abstract class Attempt<T> extends Awaitable<T> implements Finalizer {
  /** Its newest node in a wait queue. The others are linked by `sibling`. */
  lastNode: WaitNode | undefined = undefined;
  private state = FRESH;
  private outcome: unknown = undefined;
  private waiters: SmallSet<Waiter> = undefined;
  private wokenBy: Notifier | undefined = undefined;
  // Most attempts never have these three, and are quicker to make without them.
  declare private limit: Deferred<void> | undefined;
  declare private awaited: true | undefined;
  declare private attached: boolean | undefined;

  constructor(
    private readonly options: WaitOptions | undefined,
    protected owner: Actor | undefined,
  ) {
    super();
  }

  /** Does the thing if it can be done now, or else returns PENDING. */
  protected abstract act(): T | typeof PENDING;

  /** Joins every queue that can end this wait. */
  protected abstract park(): void;

  override get host(): Host {
    return this.owner?.system.host ?? currentHost();
  }

  /** Whether it may act at once: it has no limits to check, and has not been tried. */
  protected get fresh(): boolean {
    return this.state === FRESH && this.options === undefined;
  }

  get settled(): boolean {
    return this.state >= DONE;
  }

  /** Whether the owner's exit has left nobody to use the result. A task's async function runs on until it is dead. */
  get abandoned(): boolean {
    const { owner } = this;
    if (owner === undefined || owner.status < DOOMED) return false;
    return owner.status === DEAD || this.awaited === undefined || owner.cold?.hooks !== undefined;
  }

  [inspect.custom](): string {
    return `<a wait for ${this.description}>`;
  }

  override then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.awaited = true;
    return super.then(onValue, onError);
  }

  poll(waiter: Waiter): T | typeof PENDING {
    if (this.state < PARKED) {
      const { owner } = this;
      // The usual case comes first, for speed: a living actor polls its own wait, which has no limits.
      if (waiter === owner && owner.status < DOOMED && this.options === undefined) this.tryNow(waiter);
      // A body that has run on past its halt takes nothing more, and unwinds again.
      else if (waiter instanceof Actor && waiter.muted) return RETURN_NOW as never;
      else {
        if (waiter instanceof Actor) this.passTo(waiter);
        this.advance(waiter);
      }
    }
    if (this.state === DONE) return this.outcome as T;
    if (this.state === FAILED) throw this.outcome;
    this.waiters = withMember(this.waiters, waiter);
    return PENDING;
  }

  cancel(waiter: Waiter): void {
    this.waiters = withoutMember(this.waiters, waiter);
    if (this.waiters === undefined && this.state < DONE) this.withdraw();
  }

  /** Acts or parks now. `waiter` is who polls, if anyone does yet. */
  advance(waiter?: Waiter): this {
    const { options } = this;
    if (options?.signal?.aborted) this.fail(options.signal.reason);
    else if (this.abandoned) this.abandon();
    else this.tryNow(waiter);
    return this;
  }

  /** Leaves every queue, and has the waiters try again. `_promised` is the case that a rendezvous has been made with. */
  wake(by?: Notifier, _promised?: number): void {
    if (this.state !== PARKED) return;
    this.unpark();
    this.wokenBy = by;
    this.wakeWaiters();
  }

  /** The owner has died. */
  release(): void {
    this.abandon();
  }

  /** Gives up for an owner that is exiting. Its generators are about to be halted, but an `await` must be told. */
  abandon(): void {
    const { name, reason, status } = this.owner!;
    if (this.awaited || status === DEAD) this.fail(exited(name, reason, ` while waiting for ${this.description},`));
    else {
      this.withdraw();
      // An Effection task that is not the owner's is not halted with it, and must be told of the death.
      this.attachTo(this.owner!);
    }
    this.wakeWaiters();
  }

  succeed(value: T): void {
    this.settle(DONE, value);
  }

  /** For an attempt that is `fresh`, and so has nothing to release and nobody to wake. */
  protected succeedAtOnce(value: T): void {
    this.state = DONE;
    this.outcome = value;
  }

  fail(error: unknown): void {
    this.settle(FAILED, error);
  }

  unpark(): void {
    for (let node = this.lastNode; node !== undefined; node = node.sibling) node.leave();
    this.lastNode = undefined;
    if (this.state === PARKED) this.state = IDLE;
  }

  /** Releases the wait's queue nodes, timer and finalizer. If it is polled again, it begins afresh. */
  protected withdraw(): void {
    if (this.state === PARKED) this.unpark();
    if (this.limit !== undefined) {
      this.limit.resolve();
      this.limit = undefined;
    }
    if (this.attached) this.detach();
    this.wakeNextReceiver();
  }

  private tryNow(waiter: Waiter | undefined): void {
    try {
      const result = this.act();
      if (!isPending(result)) this.succeed(result);
      else if (this.limit?.failed) this.fail(this.limit.outcome);
      else this.wait(waiter);
    } catch (error) {
      this.fail(error);
    }
  }

  private wait(waiter: Waiter | undefined): void {
    const { options, owner } = this;
    this.state = PARKED;
    this.wakeNextReceiver();
    if (options !== undefined && this.limit === undefined) {
      const limit = new Deferred<void>(this.host, this.description).limit(options.timeout, options.signal);
      this.limit = limit;
      // An attempt that was woken before its timeout or signal learns of that at its poll.
      limit.whenSettled(() => limit.failed && this.state === PARKED && this.fail(limit.outcome));
    }
    // An actor cancels the wait that its body is parked on. Any other must be found when the actor dies.
    if (owner !== undefined && waiter !== owner) this.attachTo(owner);
    // Parking may wake it at once.
    if (waiter !== undefined) this.waiters = withMember(this.waiters, waiter);
    this.park();
  }

  private settle(state: number, outcome: unknown): void {
    const before = this.state;
    if (before >= DONE) return;
    if (before === PARKED) this.unpark();
    this.state = state;
    this.outcome = outcome;
    if (before !== FRESH) this.withdraw();
    this.wakeWaiters();
  }

  /** A wait belongs to the actor that yields it, whoever began it. */
  private passTo(actor: Actor): void {
    if (this.attached) this.detach();
    this.owner = actor.status < DOOMED ? actor : undefined;
  }

  private attachTo(owner: Actor): void {
    this.attached = true;
    owner.addFinalizer(this);
  }

  private detach(): void {
    this.attached = false;
    this.owner?.removeFinalizer(this);
  }

  private wakeNextReceiver(): void {
    const { wokenBy } = this;
    if (wokenBy === undefined) return;
    this.wokenBy = undefined;
    wokenBy.notify();
  }

  private wakeWaiters(): void {
    const { waiters } = this;
    if (waiters === undefined) return;
    this.waiters = undefined;
    wakeAll(waiters);
  }
}
