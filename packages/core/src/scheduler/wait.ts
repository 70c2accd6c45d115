import { createContext, Ok, type Coroutine, type Effect, type Future, type Operation, type Result } from "effection";
import type { Actor } from "../actor/actor.js";
import type { RefTarget } from "../refs/target.js";
import type { SmallSet } from "../support/small-set.js";
import type { Host, Runnable } from "./host.js";
import { currentHost } from "../actor/running.js";

/** What `poll` returns while it has no result. */
export const PENDING: unique symbol = Symbol("pending");

/** For hot paths. V8 does not see an imported symbol as a constant, and compares it with a message by a slow call. */
export function isPending(value: unknown): value is typeof PENDING {
  return typeof value === "symbol" && value === PENDING;
}

/** The actor that an Effection task runs within. */
export const ActorContext = createContext<Actor>("troupe.actor");

/**
 * An actor, task or promise that is parked on a wait. Waking asks it to poll again later; a needless wake is harmless.
 */
export interface Waiter {
  wake(): void;
  /** Set if the waiter is an actor's body, which can be part of a cycle of waits. */
  readonly asActor?: Actor;
}

export function wakeAll(waiters: SmallSet<Waiter>): void {
  if (waiters === undefined) return;
  // Faster than `in`, or than `instanceof Set`, which would walk an actor's prototypes.
  if ((waiters as Partial<Waiter>).wake === undefined) wakeEach(waiters as Set<Waiter>);
  else (waiters as Waiter).wake();
}

/** Apart from its caller, which V8 would not inline with this loop in it. */
function wakeEach(waiters: Set<Waiter>): void {
  for (const waiter of waiters) waiter.wake();
}

/**
 * The one way to park and wake. Only `poll` takes anything, and its caller resumes in the same step, so a wait that
 * is cancelled has consumed nothing. An actor polls its body's waits itself; an Effection task goes through `enter`.
 *
 * When the last waiter leaves, because it died or lost a race:
 *
 * | Kind of wait                          | What it began             | Its timer                     | If it is polled again |
 * | ------------------------------------- | ------------------------- | ----------------------------- | --------------------- |
 * | Watches: `Subscribed`, as join        | Is undone                 | Is released                   | Has the same deadline |
 * | Takes: receive, a channel's `Attempt` | Is undone; nothing taken  | Is released                   | Begins afresh         |
 * | Gives: `BlockedSend`                  | Is undone; nothing sent   | Is released                   | Gives false           |
 * | Was sent: `Pending`, as call or stop  | Goes on in another actor  | Is released as that work ends | Gives its outcome     |
 */
export abstract class Wait<T> implements Effect<T>, Operation<T> {
  /** Returns the result, or throws the failure, or arranges for `waiter` to be woken and returns PENDING. */
  abstract poll(waiter: Waiter): T | typeof PENDING;

  /** `waiter` has left without a result. It may never have polled. */
  abstract cancel(waiter: Waiter): void;

  /** What is waited for, as in "a reply to add". */
  abstract get description(): string;

  /** The actor that must act for this wait to end, if there is just one. */
  get target(): RefTarget | undefined {
    return undefined;
  }

  /** Fails this wait to break a cycle of actors that wait on each other. Only a call can be failed so. */
  failWithCycle?(cycle: readonly Actor[]): void;

  /** Where to queue a waiter that is not within an actor. */
  get host(): Host {
    return currentHost();
  }

  [Symbol.iterator](): Iterator<Effect<unknown>, T, unknown> {
    return new Once(this) as Iterator<Effect<unknown>, T, unknown>;
  }

  enter(resolve: (result: Result<T>) => void, routine: Coroutine): (done: (result: Result<void>) => void) => void {
    const parked = new Parked(
      this,
      routine.scope.get(ActorContext)?.system.host ?? this.host,
      (value) => resolve(Ok(value)),
      (error) => resolve({ ok: false, error: error as Error }),
    );
    // Not polled here: two ready entrants of a race would both take something before the loser was halted.
    parked.wake();
    return (done) => {
      parked.leave();
      done(Ok());
    };
  }
}

/** Yields one effect and returns what it is resumed with. For speed, it is also its own iterator result. */
export class Once {
  done = false;
  private yielded = false;

  constructor(public value: unknown) {}

  next(value?: unknown): this {
    if (this.yielded === true) {
      this.done = true;
      this.value = value;
    }
    this.yielded = true;
    return this;
  }

  throw(error: unknown): never {
    throw error;
  }
}

/** Polls a wait on behalf of an Effection task or a promise. */
export class Parked<T> implements Runnable, Waiter {
  queued = false;
  nextInQueue: Runnable | undefined = undefined;

  constructor(
    private wait: Wait<T> | undefined,
    private readonly host: Host,
    readonly resolve: (value: T) => void,
    private readonly reject: (error: unknown) => void,
  ) {
    host.parked?.(this, wait!);
  }

  wake(): void {
    this.host.schedule(this);
  }

  leave(): void {
    this.wait?.cancel(this);
    this.wait = undefined;
  }

  run(): void {
    if (this.wait === undefined) return;
    let value;
    try {
      value = this.wait.poll(this);
    } catch (error) {
      this.wait = undefined;
      return this.reject(error);
    }
    if (isPending(value)) return;
    this.wait = undefined;
    this.resolve(value);
  }
}

/** A wait that also works with `await`. */
export abstract class Awaitable<T> extends Wait<T> implements Future<T> {
  /** Made by the first `then`. */
  declare protected promise: Promise<T> | undefined;

  get [Symbol.toStringTag](): string {
    return "Future";
  }

  then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return this.toPromise().then(onValue, onError);
  }

  catch<B = never>(onError?: ((error: unknown) => B | PromiseLike<B>) | null): Promise<T | B> {
    return this.then(undefined, onError);
  }

  finally(onSettled?: (() => void) | null): Promise<T> {
    return this.then().finally(onSettled);
  }

  protected toPromise(): Promise<T> {
    return (this.promise ??= promiseOf(this, this.host));
  }
}

/** Begins to wait, and gives the result as a promise. */
export function promiseOf<T>(wait: Wait<T>, host: Host): Promise<T> {
  return new Promise((resolve, reject) => new Parked(wait, host, resolve, reject).run());
}
