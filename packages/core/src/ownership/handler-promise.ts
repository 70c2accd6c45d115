import type { Actor } from "../actor/actor.js";
import { DOOMED } from "../actor/status.js";
import type { Sender } from "../refs/target.js";
import type { Host } from "../scheduler/host.js";
import { PENDING, Wait, type Waiter } from "../scheduler/wait.js";
import { inherit } from "../support/inherit.js";
import { reportLateError } from "./late-errors.js";

export interface HandlerPromise extends Wait<unknown> {}

/**
 * Lets an actor wait for the promise that one of its callbacks has returned. One is made for each async message, and it
 * has one waiter and no timeout, so it is not a `Pending`.
 */
export class HandlerPromise {
  static {
    inherit(this, Wait);
  }

  settled = false;
  private failed = false;
  private outcome: unknown = undefined;
  private waiter: Waiter | undefined = undefined;
  /** With `contain`, the promise that follows the handler's, until it is made traceable. */
  private follower: PromiseLike<void> | undefined = undefined;
  /** The sender of the message that the callback is handling, for a loop to note. */
  sender: Sender = undefined;

  constructor(
    private readonly actor: Actor,
    promise: PromiseLike<unknown>,
  ) {
    // V8 runs a new bound function at once, but has to link a new closure to its code first.
    const resolve = this.resolve.bind(this);
    const reject = this.reject.bind(this);
    if (actor.owner === undefined) promise.then(resolve, reject);
    else this.follower = (promise instanceof Promise ? promise : Promise.resolve(promise)).then(resolve, reject);
  }

  get description(): string {
    return "a promise";
  }

  get host(): Host {
    return this.actor.system.host;
  }

  poll(waiter: Waiter): unknown {
    if (this.failed === true) throw this.outcome;
    if (this.settled === true) return this.outcome;
    this.waiter = waiter;
    return PENDING;
  }

  cancel(): void {
    this.waiter = undefined;
  }

  /** Lets `holdsUpHandler` find this handler. That takes two more promises, so it waits until a cycle is suspected. */
  makeTraceable(): void {
    if (this.follower !== undefined) void troupeAwaitsHandler(this.follower);
    this.follower = undefined;
  }

  private reject(error: unknown): void {
    const { actor } = this;
    if (actor.owner !== undefined && actor.status >= DOOMED && this.waiter === undefined) reportLateError(actor, error);
    if (this.settled) return;
    this.failed = true;
    this.resolve(error);
  }

  private resolve(outcome: unknown): void {
    if (this.settled === true) return;
    const { waiter } = this;
    this.settled = true;
    this.outcome = outcome;
    this.waiter = undefined;
    if (waiter !== undefined) waiter.wake();
  }
}

/** `holdsUpHandler` looks for this function's frame, so it must be the only one to wait for `promise`. */
async function troupeAwaitsHandler(promise: PromiseLike<void>): Promise<void> {
  await promise;
}

/**
 * Whether a traceable handler's promise depends on the pending promise that `resolve` settles. Only V8 knows that, and it
 * tells through an async stack trace, which follows `await`, `then`, `all` and `race` up from the running reaction. So
 * this takes a trace in a reaction that is chained to `resolve`, and that never ends. Where V8 cannot follow, as past
 * a promise that two others wait for, the answer is false.
 */
export function holdsUpHandler(resolve: (value: never) => void): Promise<boolean> {
  return new Promise((answer) => {
    const trace = (): Promise<never> => {
      const callers = asyncCallers();
      // `Promise.any` may be settled by another of its promises.
      answer(callers.some((frame) => frame.getFunctionName() === troupeAwaitsHandler.name) && !callers.some(isAny));
      return new Promise(() => {});
    };
    void Promise.resolve().then(trace).then(resolve);
  });
}

function isAny(frame: NodeJS.CallSite): boolean {
  return frame.getFunctionName() === "any" && !frame.getFileName();
}

function asyncCallers(): NodeJS.CallSite[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  // With --frozen-intrinsics these cannot be set, and `stack` stays a string.
  Reflect.set(Error, "prepareStackTrace", (_: Error, frames: NodeJS.CallSite[]) => frames);
  Reflect.set(Error, "stackTraceLimit", Infinity);
  const frames: unknown = new Error().stack;
  Reflect.set(Error, "prepareStackTrace", prepareStackTrace);
  Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
  return Array.isArray(frames) ? (frames as NodeJS.CallSite[]) : [];
}
