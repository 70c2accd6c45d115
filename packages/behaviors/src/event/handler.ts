import { targetOf, checkChoice, checkFunction, checkOptions, invalid } from "#core";
import type { AnyRef } from "troupe";
import type { Outcome } from "../loop/callback.js";
import { handlerTable, optionalHandler, type Handler } from "../loop/definition.js";
import type { Context } from "../loop/context.js";
import type { ProtocolOf } from "../server/ref.js";

/** What an event handler's callbacks are given. `self` and `signal` are its manager's. */
export interface HandlerContext<S> extends Pick<Context<S>, "state" | "self" | "signal" | "fail"> {
  /** Removes this handler after this callback and its reply. `terminate` runs, with "normal". */
  readonly remove: () => void;
}

/** The callbacks of an event handler. Each may be a plain function, an async function or a generator. */
export interface EventHandlerOptions<A, I, E, Calls> {
  /** Gives the handler's own state. If it throws, the handler is not added. */
  init?: (arg: A, context: Pick<HandlerContext<unknown>, "self" | "signal">) => I;
  /** Handles each event. If this, a call or `info` throws, the handler is removed, and no other is affected. */
  event: (context: HandlerContext<Outcome<I>>, event: E) => unknown;
  calls?: Calls & Record<string, (context: HandlerContext<Outcome<I>>, ...args: never[]) => unknown>;
  /** Is given the manager's other mail: timers and exit messages. Every handler is given all of it. */
  info?: (context: HandlerContext<Outcome<I>>, message: unknown) => unknown;
  /** The reason is "normal" after a removal, "swapped", what it threw, or the exit reason of its manager or owner. */
  terminate?: (context: HandlerContext<Outcome<I>>, reason: unknown) => unknown;
}

/** What a handler spec's `with` takes: whether it is restarted, and which actor it ends with. */
export interface HandlerOptions {
  /** Restarts the handler, with a new state from `init`, whenever it throws. False by default. */
  readonly supervised?: boolean | undefined;
  /** Removes the handler when this actor dies. */
  readonly owner?: AnyRef | undefined;
}

declare const handles: unique symbol;

/** Describes one handler of events of type `E`, which answers `Calls`. */
export interface HandlerSpec<in E, out Calls = object> {
  readonly [handles]?: (event: E) => Calls;
  /** A copy with these options added. */
  with(options: HandlerOptions): this;
}

/** Defines a handler for a `genEvent`. Call the result with the argument of `init` to describe one. */
export function eventHandler<E, A = void, I = undefined, Calls = object>(
  options: EventHandlerOptions<A, I, E, Calls>,
): (...arg: undefined extends A ? [arg?: A] : [arg: A]) => HandlerSpec<E, ProtocolOf<Calls>> {
  checkOptions("eventHandler", options, ["init", "event", "calls", "info", "terminate"]);
  checkFunction("event", options.event);
  const code: HandlerCode = {
    init: optionalHandler("init", options.init),
    event: optionalHandler("event", options.event),
    calls: handlerTable("calls", options.calls),
    info: optionalHandler("info", options.info),
    terminate: optionalHandler("terminate", options.terminate),
  };
  return (arg?: A) => new HandlerSpecImpl(code, arg, {}) as HandlerSpec<E, never>;
}

type HandlerCode = Readonly<Record<"init" | "event" | "info" | "terminate", Handler<unknown> | undefined>> & {
  readonly calls: ReadonlyMap<string, Handler<unknown>>;
};

/** The class of every `HandlerSpec`. */
export class HandlerSpecImpl {
  constructor(
    readonly code: HandlerCode,
    readonly arg: unknown,
    readonly options: HandlerOptions,
  ) {}

  with(options: HandlerOptions): HandlerSpecImpl {
    checkOptions("a handler's options", options, ["supervised", "owner"]);
    const { supervised = this.options.supervised, owner = this.options.owner } = options;
    checkChoice("supervised", supervised === undefined ? false : supervised, [true, false]);
    if (owner !== undefined) targetOf(owner, "owner");
    return new HandlerSpecImpl(this.code, this.arg, { supervised, owner });
  }

  /** A copy that has the options of `old` wherever it sets none of its own. */
  replacing(old: HandlerSpecImpl): HandlerSpecImpl {
    return new HandlerSpecImpl(this.code, this.arg, old.options).with(this.options);
  }
}

export function handlerSpecOf(what: string, handler: unknown): HandlerSpecImpl {
  if (handler instanceof HandlerSpecImpl) return handler;
  throw invalid(what, "a handler's spec, as in Logger() where Logger is an eventHandler", handler);
}
