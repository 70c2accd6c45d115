import { actorOf, ActorSelf, checkFunction, Handle, type Actor, type RefTarget } from "#core";
import type { AnyRef, Operation, Ref, Self } from "troupe";
import { outcome } from "../loop/callback.js";
import { define, swappables, type Code, type Definition, type Swappable } from "../loop/definition.js";

/** What `recur` gives. Return it. */
export interface Recur<S> {
  readonly state: S;
  readonly [Symbol.toStringTag]: "Recur";
}

class Again<S> implements Recur<S> {
  constructor(readonly state: S) {}

  get [Symbol.toStringTag](): "Recur" {
    return "Recur";
  }
}

/**
 * Return this from the body of a `genActor` to run the body again with `state`: its newest code, if it was upgraded.
 */
export function recur(): Recur<undefined>;
export function recur<S>(state: S): Recur<S>;
export function recur(state?: unknown): Recur<unknown> {
  return new Again(state);
}

/**
 * Defines a plain actor that can be upgraded. Its body is given a state, and returns either `recur(nextState)`, which is
 * where an upgrade takes effect, or its result.
 */
export function genActor<M, R, S = undefined>(
  body: (
    self: Self<M>,
    state: S,
  ) => Operation<R> & NoInfer<[RecurredTo<R>] extends [S] ? unknown : Operation<Recur<S>>>,
): Definition<S, Ref<M, Exclude<R, Recur<unknown>>>, S> {
  checkFunction("the body of a genActor", body);
  return define(new BodyCode("genActor", body.name || "actor", body as Step, (arg) => arg, false));
}

type RecurredTo<R> = R extends Recur<infer S> ? S : never;

/** A state that does its own receiving, and returns the next state, or nothing to end the machine. */
export type StateFunction<M> = (self: Self<M>) => Operation<StateFunction<M> | void>;

/** The code of a machine whose states are functions. Those belong to one version, so an upgrade must map them. */
export function stateFunctionCode(first: (self: Self, arg: unknown) => unknown): Code {
  const start = (arg: unknown) => (self: Self) => first(self, arg);
  return new BodyCode("genFsm of state functions", "fsm", runState, start, true);
}

function* runState(self: Self, state: unknown): Operation<unknown> {
  checkFunction("the next state", state);
  const next = yield* outcome(actorOf(self), (state as StateFunction<unknown>)(self));
  return next === undefined ? undefined : new Again(next);
}

type Step = (self: Self, state: unknown) => unknown;

class BodyCode implements Code {
  readonly options = {};

  constructor(
    readonly kind: string,
    readonly label: string,
    readonly step: Step,
    private readonly firstState: (arg: unknown) => unknown,
    readonly needsMigration: boolean,
  ) {}

  createRef(target: RefTarget): AnyRef {
    return new Handle(target);
  }

  body(actor: Actor, arg: unknown): Operation<unknown> {
    return new Recurring(actor, this, this.firstState(arg)).run();
  }
}

class Recurring implements Swappable {
  private pendingActions: (() => unknown)[] | undefined = undefined;

  constructor(
    private readonly actor: Actor,
    public code: BodyCode,
    public state: unknown,
  ) {
    swappables.set(actor, this);
    // A ref to a dead actor must not keep its state.
    actor.addFinalizer(this);
  }

  release(): void {
    swappables.delete(this.actor);
  }

  runBetweenMessages(action: () => unknown): void {
    (this.pendingActions ??= []).push(action);
  }

  swap(code: BodyCode, state: unknown): void {
    this.code = code;
    this.state = state;
  }

  *run(): Operation<unknown> {
    const { actor } = this;
    const self = new ActorSelf(actor);
    for (let rounds = 1; ; rounds++) {
      const result = yield* outcome(actor, this.code.step(self, this.state));
      if (!(result instanceof Again)) return result;
      this.state = result.state;
      while (this.pendingActions?.length) yield* outcome(actor, this.pendingActions.shift()!());
      // A body that recurs without ever waiting must not starve the others.
      if (rounds % 256 === 0) yield* self.sleep(0);
    }
  }
}
