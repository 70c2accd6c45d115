import { brand, specOf, checkFunction, checkObject, invalid, refuseOptions, Spec, typedSpec } from "#core";
import type { Actor, RefTarget, BehaviorHooks, Kernel, Plan } from "#core";
import type { AnyRef, ChildOptions, ChildSpec, Operation } from "troupe";

declare const keeps: unique symbol;

/**
 * An empty type from which `S` can be inferred. It is not exported, so a user's declaration file spells it as `{}`, and
 * a module can export a spec whose state has a type that the module cannot name.
 */
type Unnamed<S> = { readonly [K in never]: S };

/** A spec whose actor has a state of type `S`. */
export type SpecWithState<R extends AnyRef, S> = { spec: ChildSpec<R, Unnamed<S>> }["spec"];

/** Call it with the argument of `init` to describe one actor, whose ref is an `R` and whose state is an `S`. */
export interface Definition<A, R extends AnyRef, S = unknown> {
  (...arg: undefined extends A ? [arg?: A] : [arg: A]): SpecWithState<R, S>;
  readonly [keeps]?: S;
  /** Only a spec has options. This is here so that the compiler's error says what to write. */
  readonly with?: (mistake: "this is a definition: call it to get a child spec, as in Counter(1)") => never;
}

/** A definition's callbacks, checked. An upgrade replaces the code of an actor by another of the same kind. */
export interface Code {
  readonly kind: string;
  /** The label of an actor that is given none. */
  readonly label: string;
  /** Whether an upgrade to this code always needs `migrate`. */
  readonly needsMigration?: boolean;
  /** The default options of its specs. */
  readonly options: ChildOptions;
  createRef(target: RefTarget): AnyRef;
  body(actor: Actor, arg: unknown): Operation<unknown>;
}

/** A running actor that can be upgraded. */
export interface Swappable {
  readonly code: Code;
  readonly state: unknown;
  /** Runs `action` between two messages, and waits for what it returns. */
  runBetweenMessages(action: () => unknown): void;
  /** Takes on new code and a state for it. If this throws, nothing has changed. */
  swap(code: Code, state: unknown): void;
}

/** For each system that has had an upgrade: the code that now starts in place of older code. */
export const successors = new WeakMap<Kernel, Map<Code, Code>>();

/** Plain actors that can be upgraded. A behavior is found through its actor's hooks, and needs no entry. */
export const swappables = new WeakMap<Actor, Swappable>();

export function swappableOf(actor: Actor): Swappable | undefined {
  const hooks = actor.cold?.hooks;
  return hooks !== undefined && "swap" in hooks ? (hooks as BehaviorHooks & Swappable) : swappables.get(actor);
}

const codes = new WeakMap<object, Code>();

class CodeSpec extends Spec implements Plan {
  constructor(
    private readonly code: Code,
    private readonly arg: unknown,
  ) {
    super(code.label, code.options);
  }

  plan(): Plan {
    return this;
  }

  createRef(target: RefTarget): AnyRef {
    return this.code.createRef(target);
  }

  body(actor: Actor): Operation<unknown> {
    return (successors.get(actor.system)?.get(this.code) ?? this.code).body(actor, this.arg);
  }
}

/** The definition that runs `code`. Its type is the caller's to state. */
export function define(code: Code): Definition<unknown, never, never> {
  const definition = (arg?: unknown, extra?: unknown): ChildSpec<never> => {
    refuseOptions("a definition", extra);
    return typedSpec(new CodeSpec(code, arg));
  };
  codes.set(definition, code);
  brand(definition);
  Object.defineProperty(definition, "with", { value: () => specOf("what is given options", definition) });
  return definition;
}

export function codeOf(what: string, definition: unknown): Code {
  const code = codes.get(definition as object);
  if (code === undefined) throw invalid(what, "a definition, such as genServer(…) gives", definition);
  return code;
}

export function checkRuns(actor: Actor, definition: unknown): void {
  const code = codeOf("the argument of refAs", definition);
  // After an upgrade, a callback of the older code may still name its own definition.
  if (swappableOf(actor)?.code === code || successors.has(actor.system)) return;
  throw invalid("the argument of refAs", `the definition that ${actor.name} runs`, definition);
}

/** A callback whose first argument is a context of type `C`. */
export type Handler<C> = (context: C, ...args: unknown[]) => unknown;

/** Nothing would run the body of an async generator, unless it goes to a caller as a reply. */
function checkHandler(what: string, handler: unknown): void {
  checkFunction(what, handler);
  if (Object.prototype.toString.call(handler) !== "[object AsyncGeneratorFunction]") return;
  if (/(^|\.)calls\.|^handleMessage$/.test(what)) return;
  throw invalid(what, "a plain function, an async function or a generator; remove either `async` or `*`", handler);
}

export function optionalHandler<C>(what: string, handler: unknown): Handler<C> | undefined {
  if (handler !== undefined) checkHandler(what, handler);
  return handler as Handler<C> | undefined;
}

/** Handlers go in a map, so that no inherited name is one. */
export function handlerTable<C>(what: string, handlers: unknown = {}): ReadonlyMap<string, Handler<C>> {
  checkObject(what, handlers);
  const table = new Map<string, Handler<C>>(Object.entries(handlers));
  for (const [name, handler] of table) checkHandler(`${what}.${name}`, handler);
  return table;
}
