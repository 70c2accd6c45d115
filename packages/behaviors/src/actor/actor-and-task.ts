import { actorOf, checkFunction, Handle, operationOf, refuseOptions, Spec, specOf, typedSpec } from "#core";
import type { Actor, RefTarget, Plan } from "#core";
import type { ActorBody, AnyRef, ChildSpec, Operation, Ref, Self } from "troupe";
import { asOperation, type Outcome } from "../loop/callback.js";

class BodySpec extends Spec implements Plan {
  constructor(
    kind: string,
    private readonly code: ActorBody,
  ) {
    super(kind, {});
  }

  plan(): Plan {
    return this;
  }

  createRef(target: RefTarget): AnyRef {
    return new Handle(target);
  }

  body(actor: Actor): Operation<unknown> {
    return operationOf(actor, this.code);
  }
}

/** Describes a child that is an actor body. It counts as started when it first waits. */
export function actor<M, T>(body: ActorBody<M, T>): ChildSpec<Ref<M, T>>;
export function actor<M, T>(body: ActorBody<M, T>, extra?: unknown): ChildSpec<Ref<M, T>> {
  refuseOptions("actor", extra);
  checkFunction("an actor's body", body);
  return typedSpec(new BodySpec(body.name || "actor", body as ActorBody));
}

/**
 * Describes a child that is a function, usually an async one, and lives until that settles. To stop it, its signal is
 * aborted, and it then has its `stopTimeout` to settle.
 */
export function task<R>(run: (signal: AbortSignal) => R): ChildSpec<Ref<never, Outcome<R>>>;
export function task(run: (signal: AbortSignal) => unknown, extra?: unknown): ChildSpec {
  refuseOptions("task", extra);
  checkFunction("a task", run);
  return typedSpec(new BodySpec(run.name || "task", (self) => runTask(self, run)));
}

function* runTask(self: Self, run: (signal: AbortSignal) => unknown): Operation<unknown> {
  const { signal } = self;
  const result = run(signal);
  const rest = asOperation(actorOf(self), result);
  if (rest === undefined) return result;
  try {
    return yield* rest;
  } finally {
    // An operation is halted with the body. A promise has to be waited for.
    if (signal.aborted && rest !== result) yield* windDown(rest, signal);
  }
}

/** An aborted task is expected to fail with its abort. Any other failure is one of cleanup. */
function* windDown(result: Operation<unknown>, signal: AbortSignal): Operation<void> {
  try {
    yield* result;
  } catch (error) {
    if (error !== signal.reason && (error as Error | undefined)?.name !== "AbortError") throw error;
  }
}

/** Lets the compiler's error tell of a definition that was not called. */
type NotADefinition = { readonly with?: undefined };

/** What a supervisor takes as a child. A generator function is short for `actor(…)`, an async one for `task(…)`. */
export type Child =
  | ChildSpec
  | (NotADefinition & ((self: never) => Operation<unknown>))
  | (NotADefinition & ((signal: AbortSignal) => PromiseLike<unknown>));

/** The type of a child's ref. */
export type ChildRef<C> =
  C extends ChildSpec<infer R>
    ? R
    : C extends (signal: AbortSignal) => Promise<infer T>
      ? Ref<never, T>
      : C extends (self: Self<infer M>) => Operation<infer T>
        ? Ref<M, T>
        : never;

export function childSpec(what: string, child: unknown): Spec {
  const tag = Object.prototype.toString.call(child);
  if (tag === "[object GeneratorFunction]") child = actor(child as ActorBody);
  if (tag === "[object AsyncFunction]") child = task(child as () => Promise<unknown>);
  return specOf(what, child);
}
