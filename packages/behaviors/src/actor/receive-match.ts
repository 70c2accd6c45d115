import { isMatching, type P } from "ts-pattern";
import { actorOf, checkDuration, checkFunction, checkPlainFunction, interrupt } from "#core";
import { TIMEOUT, TroupeError, type Operation, type Self } from "troupe";
import { outcome, type Outcome } from "../loop/callback.js";

/** A receive with clauses for messages of type `M`, whose handlers give a `T`. Each method gives a copy. Yield it. */
export interface Clauses<M, T> extends Operation<T> {
  /** Adds a clause for messages that match a ts-pattern pattern. */
  with<const Shape extends P.Pattern<M>, R>(
    pattern: Shape,
    handler: (message: P.narrow<M, Shape>) => R,
  ): Clauses<M, T | Outcome<R>>;
  /** Adds a clause for every message. */
  otherwise<R>(handler: (message: M) => R): Clauses<M, T | Outcome<R>>;
  /** Runs `handler` if no message matches within `ms` milliseconds. With 0, only the mail that is there is tried. */
  after<R>(ms: number, handler: () => R): Operation<T | Outcome<R>>;
}

/**
 * Waits for the oldest message that some clause matches, and gives the outcome of the first such clause's handler: a
 * plain function, an async one or a generator. Clauses see what `transform` makes of a message; the mailbox keeps it as is.
 */
export function receiveMatch<M>(self: Self<M>): Clauses<M, never>;
export function receiveMatch<M, N>(self: Self<M>, transform: (message: M) => N): Clauses<N, never>;
export function receiveMatch(self: Self, transform: Handler = (message) => message): Clauses<unknown, never> {
  actorOf(self);
  checkPlainFunction("a transform", transform);
  return clausesOf(self, transform, []);
}

type Handler = (message: unknown) => unknown;
type Clause = readonly [matches: (message: unknown) => boolean, handler: Handler];

function clausesOf(self: Self, transform: Handler, clauses: readonly Clause[]): Clauses<unknown, never> {
  const withClause = (matches: Clause[0], handler: unknown): Clauses<unknown, never> => {
    checkFunction("a clause's handler", handler);
    return clausesOf(self, transform, [...clauses, [matches, handler as Handler]]);
  };
  function* receive(ms: number, after?: () => unknown): Operation<never> {
    if (clauses.length === 0 && after === undefined) {
      throw new TroupeError("invalid-argument", "receiveMatch would wait for ever; add a with, otherwise or after");
    }
    let chosen: Clause | undefined;
    let value: unknown;
    const message = yield* self.receiveWithin(ms, (candidate) => {
      value = transform(candidate);
      chosen = clauses.find(([matches]) => matches(value));
      return chosen !== undefined;
    });
    return (yield* outcome(actorOf(self), message === TIMEOUT ? after!() : chosen![1](value))) as never;
  }
  const methods: Omit<Clauses<unknown, never>, typeof Symbol.iterator> = {
    with: (pattern, handler) => withClause(isMatching(pattern), handler),
    otherwise: (handler) => withClause(() => true, handler),
    after(ms, handler) {
      checkDuration("the time of an after clause", ms);
      checkFunction("a clause's handler", handler);
      return new Unawaitable(self, () => receive(ms, handler));
    },
  };
  return Object.assign(new Unawaitable(self, () => receive(Infinity)), methods);
}

/** An operation that crashes its actor if it is awaited, where `await` would only give the object back. */
class Unawaitable implements Operation<never> {
  readonly #self: Self;
  readonly #run: () => Operation<never>;
  #awaited = false;

  constructor(self: Self, run: () => Operation<never>) {
    this.#self = self;
    this.#run = run;
  }

  // A behavior tells an operation from a collection by an iterator that is its own.
  readonly [Symbol.iterator] = (): ReturnType<Operation<never>[typeof Symbol.iterator]> => {
    this.#awaited = false;
    return this.#run()[Symbol.iterator]();
  };

  /**
   * A `then` that rejects will not do, since Effection's `call` would take this for a promise. That reads `then` as
   * `await` does, but goes on to run the operation at once.
   */
  get then(): undefined {
    this.#awaited = true;
    void Promise.resolve().then(() => {
      if (!this.#awaited) return;
      const actor = actorOf(this.#self);
      const text = "receiveMatch cannot be awaited; write `yield* receiveMatch(…)` in a generator";
      interrupt(actor, new TroupeError("invalid-argument", text, { actor: actor.name }));
    });
    return undefined;
  }
}
