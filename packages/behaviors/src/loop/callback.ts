import { CallPromise, HandlerPromise, Wait, type Actor } from "#core";
import type { Operation } from "effection";

/** The value that a callback gives in the end, whether it is a plain function, an async one or a generator. */
export type Outcome<R> = R extends readonly unknown[] | AsyncIterable<unknown>
  ? R
  : R extends Operation<infer T>
    ? T
    : Awaited<R>;

/** What a callback may return to give a `T`. */
export type Eventually<T> = T | PromiseLike<T> | Operation<T>;

/** What is left to wait for after a callback has returned `result`; undefined if `result` is its value. */
export function asOperation(actor: Actor, result: unknown): Operation<unknown> | undefined {
  if (typeof result !== "object" || result === null) return undefined;
  // Looking a property up is slow here, where every kind of result passes.
  if (result instanceof Promise) return CallPromise.callOf(result) ?? new HandlerPromise(actor, result);
  return asOtherOperation(actor, result);
}

function asOtherOperation(actor: Actor, result: object): Operation<unknown> | undefined {
  const shape = result as { then?: unknown; [Symbol.iterator]?: unknown; [Symbol.toStringTag]?: unknown };
  const isIterable = shape[Symbol.iterator] !== undefined;
  if (isIterable && result instanceof Wait) return result;
  if (isIterable && result instanceof CallPromise) return CallPromise.callOf(result);
  if (typeof shape.then === "function") return new HandlerPromise(actor, result as PromiseLike<unknown>);
  if (!isIterable) return undefined;
  // Effection's operations have an iterator of their own. Arrays, maps and other collections inherit theirs.
  const isOperation = shape[Symbol.toStringTag] === "Generator" || Object.hasOwn(result, Symbol.iterator);
  return isOperation ? (result as Operation<unknown>) : undefined;
}

/** Waits for whatever a callback has returned. Hot paths use `asOperation`, which makes no generator. */
export function* outcome(actor: Actor, result: unknown): Operation<unknown> {
  const rest = asOperation(actor, result);
  return rest === undefined ? result : yield* rest;
}
