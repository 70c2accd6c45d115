import { checkFunction, checkObject, checkOptions, Handle, invalid, type Actor, type RefTarget } from "#core";
import { TroupeError, type AnyRef, type Operation, type Ref, type Self } from "troupe";
import type { Eventually } from "../loop/callback.js";
import { define, handlerTable, optionalHandler, type Code, type Definition, type Handler } from "../loop/definition.js";
import { stateFunctionCode, type StateFunction } from "../actor/gen-actor.js";
import type { ServerRef } from "../server/ref.js";
import { Machine } from "./machine.js";
import type { Configuration, DataOf, FsmMessage, FsmOptions, FsmProtocol, State, StateOf } from "./types.js";

type Served<H> = ServerRef<FsmProtocol<H, "calls">, FsmProtocol<H, "casts">, FsmMessage<H>>;

/**
 * Defines a state machine, after OTP's gen_statem. The types of its ref follow from the handlers of all its states.
 *
 * @example
 * const Door = genFsm({
 *   init: () => ({ state: "closed" }),
 *   states: {
 *     closed: { casts: { open: ({ goto }) => goto("open") } },
 *     open: { casts: { close: ({ goto }) => goto("closed") } },
 *   },
 * });
 * const door = await system.start(Door());
 * door.cast("open");
 */
export function genFsm<
  N extends string,
  I extends Eventually<{ state: State<N>; data?: unknown }>,
  States,
  A = void,
  Any = object,
  T extends string = never,
  E extends string = never,
>(
  options: FsmOptions<A, I, N, T, E, States, Any>,
): Definition<A, Served<States[keyof States] | Any>, Configuration<StateOf<I, N>, DataOf<I>>>;
/**
 * Declares a machine's internal events, so that the compiler checks the arguments of `raise` and gives the handlers
 * their types: `genFsm<{ retry(attempt: number): void }>()({ init, states })`.
 */
export function genFsm<Events extends { [K in keyof Events]: (...args: never[]) => unknown }>(): <
  N extends string,
  I extends Eventually<{ state: State<N>; data?: unknown }>,
  States,
  A = void,
  Any = object,
  T extends string = never,
>(
  options: FsmOptions<A, I, N, T, keyof Events & string, States, Any, Events>,
) => Definition<A, Served<States[keyof States] | Any>, Configuration<StateOf<I, N>, DataOf<I>>>;
/** Defines a machine whose states are functions: each does its own receiving, and returns the next. */
export function genFsm<M, A = void>(
  first: (self: Self<M>, arg: A) => Operation<StateFunction<NoInfer<M>> | void>,
): Definition<A, Ref<M, void>, StateFunction<M>>;
export function genFsm(...args: unknown[]): unknown {
  if (args.length === 0) return (options: unknown) => define(new FsmCode(options));
  const [options] = args;
  return define(typeof options === "function" ? stateFunctionCode(options as () => unknown) : new FsmCode(options));
}

type Callback = Handler<unknown>;
type TableName = "calls" | "casts" | "timeouts" | "internal";

/** One state's handlers, with those of `anyState` filled in. */
export type StateCode = { readonly name: string } & Record<TableName, ReadonlyMap<string, Callback>> &
  Record<"enter" | "info", Callback | undefined>;

export class FsmCode implements Code {
  readonly kind = "genFsm";
  readonly label = "fsm";
  readonly options = {};
  readonly init: Callback;
  readonly terminate: Callback | undefined;
  private readonly states = new Map<string, StateCode>();

  constructor(options: unknown) {
    checkOptions("genFsm", options, ["init", "states", "anyState", "terminate"]);
    const { init, states, anyState = {}, terminate } = options as Record<string, unknown>;
    checkFunction("init", init);
    checkObject("states", states);
    this.init = init as Callback;
    this.terminate = optionalHandler("terminate", terminate);
    const fallback = compileState("anyState", "anyState", anyState, undefined);
    for (const [name, handlers] of Object.entries(states)) {
      this.states.set(name, compileState(name, `states.${name}`, handlers, fallback));
    }
    if (this.states.size === 0) throw invalid("states", "an object with at least one state", states);
  }

  createRef(target: RefTarget): AnyRef {
    return new Handle(target);
  }

  body(actor: Actor, arg: unknown): Operation<void> {
    return new Machine(actor, this, arg).run();
  }

  /** Throws if `state` is not one of the machine's. */
  handlersOf(state: unknown): StateCode {
    const handlers = this.states.get(
      typeof state === "string" ? state : String((state as { name?: unknown } | undefined)?.name),
    );
    if (handlers !== undefined) return handlers;
    throw invalid("a state", `one of ${[...this.states.keys()].join(", ")}, or an object with such a name`, state);
  }

  /** Throws unless some state handles the timeout or internal event `name`. */
  checkHandled(table: TableName, name: string): void {
    for (const handlers of this.states.values()) if (handlers[table].has(name)) return;
    throw new TroupeError("invalid-argument", `no state has a handler ${table}.${String(name)}; add one`);
  }
}

function compileState(name: string, what: string, handlers: unknown, fallback: StateCode | undefined): StateCode {
  checkOptions(what, handlers, ["enter", "calls", "casts", "info", "timeouts", "internal"]);
  const given = handlers as Partial<Record<keyof StateCode, unknown>>;
  const table = (key: TableName): ReadonlyMap<string, Callback> =>
    new Map([...(fallback?.[key] ?? []), ...handlerTable(`${what}.${key}`, given[key])]);
  return {
    name,
    enter: optionalHandler(`${what}.enter`, given.enter) ?? fallback?.enter,
    info: optionalHandler(`${what}.info`, given.info) ?? fallback?.info,
    calls: table("calls"),
    casts: table("casts"),
    timeouts: table("timeouts"),
    internal: table("internal"),
  };
}
