import type { Actor } from "../actor/actor.js";
import { DOOMED } from "../actor/status.js";
import { Deferred, fromPromise, type Pending } from "../scheduler/pending.js";
import { reportLateError } from "./late-errors.js";

/** An async callback's result, in a system that has `contain`. */
export class HandlerPromise extends Deferred<unknown> {
  get isAwaited(): boolean {
    return this.waiters !== undefined;
  }
}

/** Lets the body of `actor` wait for the promise that one of its callbacks has returned. */
export function waitForHandler(actor: Actor, promise: PromiseLike<unknown>): Pending<unknown> {
  if (actor.owner === undefined) return fromPromise(actor.system.host, promise);
  const result = new HandlerPromise(actor.system.host, "a promise");
  void troupeAwaitsHandler(actor, promise, result);
  return result;
}

/** `holdsUpHandler` looks for this function's frame, so it must be the only one to wait for `promise`. */
async function troupeAwaitsHandler(actor: Actor, promise: PromiseLike<unknown>, result: HandlerPromise): Promise<void> {
  try {
    result.resolve(await promise);
  } catch (error) {
    if (actor.status >= DOOMED && !result.isAwaited) reportLateError(actor, error);
    result.reject(error);
  }
}

/**
 * Whether some handler's promise depends on the pending promise that `resolve` settles. Only V8 knows that, and it
 * tells through an async stack trace, which follows `await`, `then`, `all` and `race` up from the running reaction. So
 * this takes a trace in a reaction that is chained to `resolve`, and that never ends. Where V8 cannot follow, as past
 * a promise that two others wait for, the answer is false.
 */
export function holdsUpHandler(resolve: (value: never) => void): Promise<boolean> {
  return new Promise((answer) => {
    const trace = (): Promise<never> => {
      answer(asyncCallers().includes(troupeAwaitsHandler.name));
      return new Promise(() => {});
    };
    void Promise.resolve().then(trace).then(resolve);
  });
}

function asyncCallers(): (string | null)[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  // With --frozen-intrinsics these cannot be set, and `stack` stays a string.
  Reflect.set(Error, "prepareStackTrace", (_: Error, frames: NodeJS.CallSite[]) => frames);
  Reflect.set(Error, "stackTraceLimit", Infinity);
  const frames: unknown = new Error().stack;
  Reflect.set(Error, "prepareStackTrace", prepareStackTrace);
  Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
  return Array.isArray(frames) ? frames.map((frame: NodeJS.CallSite) => frame.getFunctionName()) : [];
}
