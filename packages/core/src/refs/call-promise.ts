import type { Future } from "effection";
import type { Actor } from "../actor/actor.js";
import type { Call } from "./call.js";
import { running } from "../actor/running.js";
import { RUNNING } from "../actor/status.js";
import { AwaitedCall } from "../ownership/awaited-calls.js";
import type { ActorOwner } from "../ownership/containment.js";
import type { Waiter } from "../scheduler/wait.js";

type Settle = (outcome: unknown) => void;

const ignore: Settle = () => {};
/** The one that `await` knows, even if a library has replaced the global. */
const NativePromise = (async () => {})().constructor as PromiseConstructor;

/**
 * A call as a native promise. `await` takes one as it is, where any other thenable costs it two more promises and two
 * more microtasks. It does not call `then`, but it reads `constructor`, as all of Promise's methods do. That is how the
 * call learns that someone waits.
 */
export class CallPromise extends NativePromise<unknown> implements Waiter, Future<unknown> {
  static {
    Object.defineProperty(this.prototype, "constructor", {
      get(this: CallPromise) {
        return this.troupeCall !== undefined ? this.follow() : CallPromise;
      },
    });
    Object.defineProperty(this.prototype, Symbol.toStringTag, { value: "Future" });
  }

  // Not `#` fields, which would cost a call to their initializer, and a slower test of the class.
  declare private readonly troupeCall: Call;
  declare private readonly resolve: Settle;
  declare private readonly reject: Settle;
  declare private follows: boolean;

  constructor(call: Call) {
    let resolve!: Settle, reject!: Settle;
    super((onValue, onError) => {
      resolve = onValue;
      reject = onError;
    });
    this.resolve = resolve;
    this.reject = reject;
    this.troupeCall = call;
    this.follows = false;
  }

  /** The call behind `promise` if it has one, for code that would rather wait for that. */
  static callOf(promise: object): Call | undefined {
    return (promise as CallPromise).troupeCall;
  }

  [Symbol.iterator](): ReturnType<Call[typeof Symbol.iterator]> {
    return this.troupeCall[Symbol.iterator]();
  }

  /** As on the call itself, a `yield` that lacks its `*` works. */
  enter(...args: Parameters<Call["enter"]>): ReturnType<Call["enter"]> {
    return this.troupeCall.enter(...args);
  }

  override then<A = unknown, B = never>(
    onValue?: ((value: unknown) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return runningOwner() === undefined ? super.then(onValue, onError) : this.troupeCall.then(onValue, onError);
  }

  /** Settling a promise runs none of its reactions, so this needs no turn of its own. */
  wake(): void {
    const call = this.troupeCall;
    if (call.failed) this.fail(call.outcome);
    else this.resolve(call.outcome);
  }

  /**
   * Has this settle as the call does. Any other class than `Promise` makes `await` go through `then`. That is `Object`,
   * which has no species. One on this class would make V8 keep it as a dictionary, and compile it again without end.
   */
  private follow(): unknown {
    const call = this.troupeCall;
    const owner = call.settled ? undefined : runningOwner();
    if (this.follows === true) return owner === undefined ? NativePromise : Object;
    this.follows = true;
    if (owner !== undefined) this.followAs(owner);
    else if (!call.addWaiter(this)) this.wake();
    return NativePromise;
  }

  private followAs(owner: ActorOwner): void {
    new AwaitedCall(owner, this.troupeCall, this.resolve, (error) => this.fail(error)).run();
  }

  /** Whoever read `constructor` may not wait after all, and must not cause an unhandled rejection. */
  private fail(error: unknown): void {
    void super.then(undefined, ignore);
    this.reject(error);
  }
}

function runningOwner(): ActorOwner | undefined {
  return running.owners?.getStore()?.actor?.owner;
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
  return call.host.parked === undefined ? new CallPromise(call) : call;
}
