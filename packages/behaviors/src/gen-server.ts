import { Call, checkDuration, checkFunction, checkObject, checkOptions, Handle, Invocation, Spec } from "#core";
import { undelivered, type Actor, type Cell, type Plan, type Sender } from "#core";
import { TIMEOUT, TroupeError, type AnyRef, type ChildSpec, type Operation } from "troupe";
import { Behavior } from "./behavior.js";
import type { Outcome } from "./callback.js";
import { BehaviorContext, type Context, type InitContext } from "./context.js";
import { answer } from "./reply.js";
import type { ProtocolOf, ServerRef } from "./server-ref.js";

type Handlers<S> = Record<string, (context: Context<S>, ...args: never[]) => unknown>;

/** The callbacks of a server. Each may be a plain function, an async function or a generator. One runs at a time. */
export interface ServerOptions<A, I, Calls, Casts, M> {
  /** Gives the first state. If it throws, the start fails. */
  init?: (arg: A, context: InitContext) => I;
  /** What a handler returns is the reply. If it throws, the server crashes. */
  calls?: Calls & Handlers<Outcome<I>>;
  casts?: Casts & Handlers<Outcome<I>>;
  /** Handles every other message: plain sends, timers and exit notices. Without it they are dead letters. */
  info?: (context: Context<Outcome<I>>, message: M) => unknown;
  /** Milliseconds without a message after which `idle` runs. */
  idleTimeout?: number;
  idle?: (context: Context<Outcome<I>>) => unknown;
  /** Runs after a stop or a crash, but not after a failed `init`, a kill or an untrapped exit signal. */
  terminate?: (context: Context<Outcome<I>>, reason: unknown) => unknown;
}

/** Call it with the argument of `init` to describe one actor. */
export type Definition<A, R extends AnyRef> = (...arg: undefined extends A ? [arg?: A] : [arg: A]) => ChildSpec<R>;

type Handler = (context: BehaviorContext, ...args: unknown[]) => unknown;

/** A server's callbacks, checked, and with its handlers in maps so that no inherited name is one. */
interface Code {
  readonly init: ((arg: unknown, context: InitContext) => unknown) | undefined;
  readonly calls: ReadonlyMap<string, Handler>;
  readonly casts: ReadonlyMap<string, Handler>;
  readonly info: Handler | undefined;
  readonly idleTimeout: number;
  readonly idle: Handler | undefined;
  readonly terminate: Handler | undefined;
}

/** Defines a server: an actor that keeps a state and answers calls. The types of its ref follow from the handlers. */
export function genServer<A = void, I = undefined, Calls = object, Casts = object, M = never>(
  options: ServerOptions<A, I, Calls, Casts, M>,
): Definition<A, ServerRef<ProtocolOf<Calls>, ProtocolOf<Casts>, M>> {
  const code = compile(options as Partial<Record<keyof Code, unknown>>);
  return (arg?: A) => new ServerSpec(code, arg) as ChildSpec as ChildSpec<never>;
}

function compile(options: Partial<Record<keyof Code, unknown>>): Code {
  checkOptions("genServer", options, ["init", "calls", "casts", "info", "idleTimeout", "idle", "terminate"]);
  const callback = (key: keyof Code): Handler | undefined => {
    if (options[key] !== undefined) checkFunction(key, options[key]);
    return options[key] as Handler | undefined;
  };
  if (options.idleTimeout !== undefined) checkFunction("idle, in a server with an idleTimeout,", options.idle);
  return {
    init: callback("init") as Code["init"],
    calls: handlerTable("calls", options.calls),
    casts: handlerTable("casts", options.casts),
    info: callback("info"),
    idleTimeout: checkDuration("idleTimeout", options.idleTimeout ?? Infinity),
    idle: callback("idle"),
    terminate: callback("terminate"),
  };
}

function handlerTable(what: string, handlers: unknown = {}): ReadonlyMap<string, Handler> {
  checkObject(what, handlers);
  const table = new Map<string, Handler>(Object.entries(handlers));
  for (const [name, handler] of table) checkFunction(`${what}.${name}`, handler);
  return table;
}

class ServerSpec extends Spec implements Plan {
  constructor(
    readonly code: Code,
    readonly arg: unknown,
  ) {
    super("server", NO_OPTIONS);
  }

  plan(): Plan {
    return this;
  }

  face(cell: Cell): AnyRef {
    return new Handle(cell);
  }

  body(actor: Actor): Operation<void> {
    return new Server(actor, this).run();
  }
}

const NO_OPTIONS = {};

class Server extends Behavior {
  private readonly context = new BehaviorContext(this);
  private readonly code: Code;

  constructor(
    actor: Actor,
    private readonly spec: ServerSpec,
  ) {
    super(actor);
    this.code = spec.code;
    this.receive.timeout = spec.code.idleTimeout;
  }

  get state(): unknown {
    return this.context.state;
  }

  protected init(): unknown {
    return this.code.init?.(this.spec.arg, this.context);
  }

  protected initialized(state: unknown): void {
    this.context.state = state;
  }

  protected handle(message: unknown, sender: Sender): unknown {
    const { code, context } = this;
    if (message instanceof Invocation) {
      const handler = (sender instanceof Call ? code.calls : code.casts).get(message.name);
      return handler === undefined ? this.unknown(message, sender) : handler(context, ...message.args);
    }
    if (message === TIMEOUT) return code.idle?.(context);
    if (code.info !== undefined) return code.info(context, message);
    return undelivered(this.actor, message, sender, "unhandled");
  }

  protected handled(result: unknown, sender: Sender): void {
    // A handler that has forwarded its call no longer owes the reply.
    if (sender instanceof Call && (sender === this.actor.sender || sender.debtor === this.actor))
      answer(sender, result);
  }

  protected terminate(reason: unknown): unknown {
    return this.code.terminate?.(this.context, reason);
  }

  private unknown(message: Invocation, sender: Sender): void {
    const { name } = this.actor;
    if (sender instanceof Call) {
      const known = [...this.code.calls.keys()].join(", ") || "none";
      const text = `${name} has no call "${String(message.name)}"; its calls are: ${known}`;
      sender.reject(new TroupeError("unhandled", text, { actor: name }));
    }
    undelivered(this.actor, message, sender, "unhandled");
  }
}
