import { Call, checkDuration, checkFunction, checkOptions, Handle, Invocation, undelivered } from "#core";
import type { Actor, RefTarget, Sender } from "#core";
import { TIMEOUT, type AnyRef, type ChildOptions, type Operation } from "troupe";
import { Behavior } from "../loop/behavior.js";
import type { Outcome } from "../loop/callback.js";
import { define, handlerTable, optionalHandler } from "../loop/definition.js";
import type { Code, Definition, Handler, Swappable } from "../loop/definition.js";
import { BehaviorContext, type Context, type InitContext } from "../loop/context.js";
import { answerIfOwed, unhandled } from "../loop/reply.js";
import type { ProtocolOf, ServerRef } from "./ref.js";

type Handlers<S> = Record<string, (context: Context<S>, ...args: never[]) => unknown>;

/** The callbacks of a server. Each may be a plain function, an async function or a generator. One runs at a time. */
export interface ServerOptions<A, I, Calls, Casts, M> {
  /** Gives the first state. If it throws, the start fails. */
  init?: (arg: A, context: InitContext) => I;
  /** What a handler returns is the reply. If it throws, the server crashes. */
  calls?: Calls & Handlers<Outcome<I>>;
  casts?: Casts & Handlers<Outcome<I>>;
  /** Handles every other message: plain sends, timers and exit messages. Without it they are dead letters. */
  info?: (context: Context<Outcome<I>>, message: M) => unknown;
  /** Milliseconds without a message after which `idle` runs. */
  idleTimeout?: number;
  idle?: (context: Context<Outcome<I>>) => unknown;
  /** Runs after a stop or a crash, but not after a failed `init`, a kill or an untrapped exit signal. */
  terminate?: (context: Context<Outcome<I>>, reason: unknown) => unknown;
}

/**
 * Defines a server: an actor that keeps a state and answers calls. The types of its ref follow from the handlers.
 *
 * @example
 * const Counter = genServer({
 *   init: (count: number) => ({ count }),
 *   calls: { add: ({ state }, by: number) => (state.count += by) },
 * });
 * const counter = await system.start(Counter(10));
 * await counter.call("add", 5); // 15
 */
export function genServer<A = void, I = undefined, Calls = object, Casts = object, M = never>(
  options: ServerOptions<A, I, Calls, Casts, M>,
): Definition<A, ServerRef<ProtocolOf<Calls>, ProtocolOf<Casts>, M>, Outcome<I>> {
  checkOptions("genServer", options, ["init", "calls", "casts", "info", "idleTimeout", "idle", "terminate"]);
  return define(new ServerCode(options));
}

type Callback = Handler<BehaviorContext>;

export class ServerCode implements Code {
  readonly kind: string = "genServer";
  readonly label: string = "server";
  readonly options: ChildOptions = {};
  readonly init: ((arg: unknown, context: InitContext) => unknown) | undefined;
  readonly calls: ReadonlyMap<string, Callback>;
  readonly casts: ReadonlyMap<string, Callback>;
  readonly info: Callback | undefined;
  readonly idleTimeout: number;
  readonly idle: Callback | undefined;
  readonly terminate: Callback | undefined;

  constructor(options: { [K in keyof ServerOptions<never, never, never, never, never>]?: unknown }) {
    if (options.idleTimeout !== undefined) checkFunction("idle, where there is an idleTimeout,", options.idle);
    this.init = optionalHandler("init", options.init);
    this.calls = handlerTable("calls", options.calls);
    this.casts = handlerTable("casts", options.casts);
    this.info = optionalHandler("info", options.info);
    this.idleTimeout = checkDuration("idleTimeout", options.idleTimeout ?? Infinity);
    this.idle = optionalHandler("idle", options.idle);
    this.terminate = optionalHandler("terminate", options.terminate);
  }

  createRef(target: RefTarget): AnyRef {
    return new Handle(target);
  }

  body(actor: Actor, arg: unknown): Operation<void> {
    return new Server(actor, this, arg).run();
  }
}

class Server extends Behavior implements Swappable {
  private readonly context = new BehaviorContext(this);

  constructor(
    actor: Actor,
    public code: ServerCode,
    private readonly arg: unknown,
  ) {
    super(actor);
    this.receive.timeout = code.idleTimeout;
  }

  get state(): unknown {
    return this.context.state;
  }

  swap(code: ServerCode, state: unknown): void {
    // A timeout that the server has set for itself stays, unless the new code declares another.
    if (code.idleTimeout !== this.code.idleTimeout) this.receive.timeout = code.idleTimeout;
    this.code = code;
    this.context.state = state;
  }

  protected init(): unknown {
    return this.code.init?.(this.arg, this.context);
  }

  protected initialized(state: unknown): void {
    this.context.state = state;
  }

  protected handle(message: unknown, sender: Sender): unknown {
    const { code, context } = this;
    if (message instanceof Invocation) {
      const handler = (sender instanceof Call ? code.calls : code.casts).get(message.name);
      if (handler === undefined) return this.unknown(message, sender);
      const { args } = message;
      // A spread goes through a builtin of V8's.
      return args.length === 1 ? handler(context, args[0]) : handler(context, ...args);
    }
    return this.inform(message, sender);
  }

  protected handled(result: unknown, sender: Sender): void {
    answerIfOwed(this.actor, sender, result);
  }

  protected terminate(reason: unknown): unknown {
    return this.code.terminate?.(this.context, reason);
  }

  private inform(message: unknown, sender: Sender): unknown {
    const { code, context } = this;
    if (typeof message === "symbol" && message === TIMEOUT) return code.idle?.(context);
    if (code.info !== undefined) return code.info(context, message);
    return undelivered(this.actor, message, sender, "unhandled");
  }

  private unknown(message: Invocation, sender: Sender): void {
    unhandled(this.actor, message, sender, this.actor.name, this.code.calls.keys());
  }
}
