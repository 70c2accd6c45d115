import { checkDuration, checkOptions } from "../support/check.js";
import { invalid, TroupeError } from "../support/errors.js";
import { withoutMember, withMember, type SmallSet } from "../support/small-set.js";
import type { RefTarget } from "../refs/target.js";
import { onAbort } from "./abort.js";
import type { Host } from "./host.js";
import { IDLE, UNBOXED, type Timed } from "./timer-heap.js";
import { Awaitable, PENDING, wakeAll, type Waiter } from "./wait.js";

/** Limits on how long to wait. */
export interface WaitOptions {
  /** Milliseconds after which the wait fails with the code `timeout`. */
  readonly timeout?: number | undefined;
  /** Aborting it fails the wait with the signal's reason. */
  readonly signal?: AbortSignal | undefined;
}

export function checkWaitOptions(what: string, options: WaitOptions): void {
  checkOptions(what, options, ["timeout", "signal"]);
  if (options.timeout !== undefined) checkDuration("timeout", options.timeout);
  if (options.signal !== undefined && typeof options.signal?.addEventListener !== "function") {
    throw invalid("signal", "an AbortSignal", options.signal);
  }
}

export const WAITING = 0;
export const RESOLVED = 1;
const REJECTED = 2;

/** A result that is settled once, from outside, and that any number may wait for. An unobserved failure is silent. */
export abstract class Pending<T> extends Awaitable<T> implements Timed {
  declare due: number;
  declare order: number;
  declare slot: number;
  /** The value or the error, once settled. */
  declare outcome: unknown;
  declare protected waiters: SmallSet<Waiter>;
  declare protected state: number;
  declare protected timeout: number;
  declare protected hook: ((this: unknown) => void) | undefined;
  declare protected ownHost: Host;

  /** `Call` does not run this, and sets every field itself. */
  constructor(host: Host) {
    super();
    this.ownHost = host;
    this.due = this.timeout = UNBOXED;
    this.order = 0;
    this.slot = IDLE;
    this.state = WAITING;
    this.outcome = this.waiters = this.hook = undefined;
  }

  override get host(): Host {
    return this.ownHost;
  }

  /** A settled result waits for nobody. */
  override get target(): RefTarget | undefined {
    return this.state === WAITING ? this.awaitedActor : undefined;
  }

  /** The `target` while this is not settled. */
  protected get awaitedActor(): RefTarget | undefined {
    return undefined;
  }

  get settled(): boolean {
    return this.state !== WAITING;
  }

  get failed(): boolean {
    return this.state === REJECTED;
  }

  /** Applies a timeout and a signal. The result may be settled on return. */
  limit(timeout = Infinity, signal?: AbortSignal): this {
    if (this.state !== WAITING) return this;
    this.timeout = timeout;
    this.ownHost.timers.timeout(this, timeout);
    if (signal !== undefined) this.listen(signal);
    return this;
  }

  /** Calls `hook` on this as it is settled, before anyone is woken. Unlike a waiter, it does not keep a wait going. */
  whenSettled(hook: (this: unknown) => void): void {
    const earlier = this.hook;
    if (this.state !== WAITING) hook.call(this);
    else this.hook = earlier === undefined ? hook : chain(earlier, hook);
  }

  /** Returns false if the result was settled already. */
  resolve(value: T): boolean {
    return this.settle(RESOLVED, value);
  }

  reject(error: unknown): boolean {
    return this.settle(REJECTED, error);
  }

  poll(waiter: Waiter): T | typeof PENDING {
    if (this.state === RESOLVED) return this.outcome as T;
    if (this.state === REJECTED) throw this.outcome;
    this.waiters = withMember(this.waiters, waiter);
    return PENDING;
  }

  cancel(waiter: Waiter): void {
    this.waiters = withoutMember(this.waiters, waiter);
  }

  protected override toPromise(): Promise<T> {
    // The usual case for `await`, since the kernel's microtask runs before the one that calls `then`.
    return this.state === RESOLVED ? Promise.resolve(this.outcome as T) : super.toPromise();
  }

  expire(): void {
    this.reject(this.timeoutError(this.target?.name));
  }

  protected timeoutError(actor: string | undefined, detail = ""): TroupeError {
    const message = `timed out after ${this.timeout} ms waiting for ${this.description}${detail}`;
    return new TroupeError("timeout", message, { actor });
  }

  /** Lets go of whatever was going to settle this. */
  protected release(): void {}

  private listen(signal: AbortSignal): void {
    const abort = (): void => void this.reject(signal.reason);
    if (signal.aborted) return abort();
    this.whenSettled(onAbort(signal, abort));
  }

  private settle(state: number, outcome: unknown): boolean {
    if (this.state !== WAITING) return false;
    this.state = state;
    this.outcome = outcome;
    this.ownHost.timers.cancel(this);
    this.hook?.();
    this.release();
    const waiters = this.waiters;
    this.waiters = undefined;
    wakeAll(waiters);
    return true;
  }
}

function chain(first: (this: unknown) => void, second: (this: unknown) => void): (this: unknown) => void {
  return function () {
    first.call(this);
    second.call(this);
  };
}

/** A result with no logic of its own. */
export class Deferred<T> extends Pending<T> {
  constructor(
    host: Host,
    readonly description: string,
  ) {
    super(host);
  }
}

/** Lets a generator wait for a promise without starting an Effection task. */
export function fromPromise<T>(host: Host, promise: PromiseLike<T>): Pending<T> {
  const result = new Deferred<T>(host, "a promise");
  promise.then(
    (value) => result.resolve(value),
    (error) => result.reject(error),
  );
  return result;
}

/** A result that watches its source only while someone waits, so that one which loses a race leaves nothing behind. */
export abstract class Subscribed<T> extends Pending<T> {
  private subscribed = false;
  /** When the timeout is due, while nobody waits and its timer is released. */
  declare private deadline: number | undefined;

  /** May settle at once. `release` undoes it. */
  protected abstract subscribe(): void;

  begin(options: WaitOptions | undefined): this {
    this.resubscribe();
    return this.limit(options?.timeout, options?.signal);
  }

  override poll(waiter: Waiter): T | typeof PENDING {
    this.resubscribe();
    return super.poll(waiter);
  }

  override cancel(waiter: Waiter): void {
    super.cancel(waiter);
    if (this.waiters !== undefined || this.settled) return;
    this.subscribed = false;
    this.release();
    this.deadline = this.host.timers.dueOf(this) ?? this.deadline;
    this.host.timers.cancel(this);
  }

  private resubscribe(): void {
    if (this.subscribed || this.settled) return;
    this.subscribed = true;
    this.subscribe();
    if (this.deadline !== undefined && !this.settled) this.host.timers.at(this, this.deadline);
  }
}
