import type { Future } from "effection";
import type { Actor } from "../actor/actor.js";
import type { Call } from "./call.js";
import { running } from "../actor/running.js";
import { RUNNING } from "../actor/status.js";
import { AwaitedCall, runningOwner } from "../ownership/awaited-calls.js";
import type { Settlement } from "../scheduler/host.js";
import type { Waiter } from "../scheduler/wait.js";

type Settle = (outcome: unknown) => void;

/** The one that `await` knows, even if a library has replaced the global. */
const NativePromise = (async () => {})().constructor as PromiseConstructor;
const ignore: Settle = () => {};

/**
 * A call as a native promise. `await` takes one as it is, where any other thenable costs it two more promises and two
 * more microtasks. It does not call `then`, but it reads `constructor`, as all of Promise's methods do. That is how the
 * call learns that someone waits.
 */
export class CallPromise extends NativePromise<unknown> implements Future<unknown> {
  static {
    Object.defineProperty(this.prototype, "constructor", {
      get(this: CallPromise) {
        return this.troupeSettler === undefined ? CallPromise : this.troupeSettler.follow(this);
      },
    });
    Object.defineProperty(this.prototype, Symbol.toStringTag, { value: "Future" });
  }

  // Not a `#` field, which would cost a call to its initializer, and a slower test of the class.
  declare private readonly troupeSettler: Settler;

  constructor(call: Call) {
    const settler = new Settler(call);
    // V8 runs a new bound function at once, but has to link a new closure to its code first.
    super(settler.keep.bind(settler));
    this.troupeSettler = settler;
  }

  /** The call behind `promise` if it has one, for code that would rather wait for that. */
  static callOf(promise: object): Call | undefined {
    return (promise as Partial<{ troupeSettler: Settler }>).troupeSettler?.call;
  }

  [Symbol.iterator](): ReturnType<Call[typeof Symbol.iterator]> {
    return this.troupeSettler.call[Symbol.iterator]();
  }

  /** As on the call itself, a `yield` that lacks its `*` works. */
  enter(...args: Parameters<Call["enter"]>): ReturnType<Call["enter"]> {
    return this.troupeSettler.call.enter(...args);
  }

  override then<A = unknown, B = never>(
    onValue?: ((value: unknown) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return runningOwner() === undefined ? super.then(onValue, onError) : this.troupeSettler.call.then(onValue, onError);
  }
}

/** Passes a call's outcome to its promise, once someone has asked for it. */
class Settler implements Waiter, Settlement {
  after = 0;
  next: Settlement | undefined = undefined;
  private resolve = ignore;
  private reject = ignore;
  private promise: CallPromise | undefined = undefined;

  constructor(readonly call: Call) {}

  keep(resolve: Settle, reject: Settle): void {
    this.resolve = resolve;
    this.reject = reject;
  }

  /**
   * Gives the promise's `constructor`. Any other class than `Promise` makes `await` go through `then`. That is `Object`,
   * which has no species. One on `CallPromise` would make V8 keep that as a dictionary, and compile it again without end.
   */
  follow(promise: CallPromise): unknown {
    const { call } = this;
    const owner = call.settled ? undefined : runningOwner();
    if (this.promise !== undefined) return owner === undefined ? NativePromise : Object;
    this.promise = promise;
    if (owner !== undefined) new AwaitedCall(owner, call, this.resolve, this.fail.bind(this)).run();
    else if (!call.addWaiter(this)) this.settle();
    return NativePromise;
  }

  /** The caller goes on after the actors that were woken before its reply, as an actor would. */
  wake(): void {
    this.call.host.settleInOrder!(this);
  }

  settle(): void {
    const { call } = this;
    if (call.failed) this.fail(call.outcome);
    else this.resolve(call.outcome);
  }

  /** Whoever read `constructor` may not wait after all, and must not cause an unhandled rejection. */
  private fail(error: unknown): void {
    void NativePromise.prototype.then.call(this.promise, undefined, ignore);
    this.reject(error);
  }
}

/**
 * What a user is given for a call. Both forms work with `await` and with `yield*`. The call itself is cheaper for a plain
 * generator. It also resumes those who await it in a turn of their own, which a simulation must be able to delay, and by
 * which an actor that is starting has parked, so that a cycle through it shows.
 */
export function futureOf(call: Call): Future<unknown> {
  const caller = call.caller as Actor | undefined;
  if (caller !== undefined && (caller.status !== RUNNING || (caller === running.actor && !caller.cold?.hooks))) {
    return call;
  }
  return call.host.settleInOrder === undefined ? call : new CallPromise(call);
}
