import { brand } from "../support/copies.js";
import { resource, useScope, type Future, type Operation, type Scope } from "effection";
import type { Logger } from "pino";
import { Actor } from "../actor/actor.js";
import { ContextPropagator, type ContextOptions } from "./context.js";
import { Containment } from "../ownership/containment.js";
import { unowned } from "../ownership/owner.js";
import { checkChoice, checkFunction, checkOptions, checkPlainFunction } from "../support/check.js";
import { invalid, TroupeError } from "../support/errors.js";
import type { SystemEvent } from "../reporting/events.js";
import { addChild } from "../actor/children.js";
import { EventLoopHost, type Host } from "../scheduler/host.js";
import { InboxSelf, type Inbox } from "../mailbox/inbox.js";
import { link, unlink } from "../refs/links.js";
import { checkName, Registry, Whereis, type Name } from "../refs/names.js";
import { checkWaitOptions, Deferred, type WaitOptions } from "../scheduler/pending.js";
import { targetOf, Handle, type AnyRef, type Ref } from "../refs/ref.js";
import type { Redact, RedactCall } from "../reporting/redact.js";
import { Reporter } from "../reporting/reporter.js";
import type { ActorBody } from "../actor/self.js";
import { ACTOR_OPTIONS, checkActorOptions, type ActorOptions, type Settings } from "../actor/options.js";
import { Shutdown } from "./shutdown.js";
import type { Snapshot } from "../reporting/snapshot.js";
import { refuseOptions, Spec, specOf, type ChildSpec } from "./spec.js";
import { Start } from "./start.js";
import { Taps, type Tap } from "./taps.js";
import { TracingOption, type Tracer, type Tracing } from "./tracing.js";
import type { Call } from "../refs/call.js";
import { takeSnapshot, type SnapshotOptions } from "../reporting/snapshot-walk.js";

/** How a system logs, and which context travels with its messages. */
export interface SystemOptions<C = unknown> {
  /** A pino logger. By default, JSON lines on standard error. */
  readonly logger?: Logger | undefined;
  /** Replaces a message, a state or an error before it is logged or shown. */
  readonly redact?: Redact | undefined;
  /** Carries the sender's context into the code that handles a message, and into log lines. None by default. */
  readonly context?: ContextOptions<C> | undefined;
  /**
   * Has each actor own the async code that it starts. An uncaught exception or unhandled rejection then crashes that
   * actor and not the process, and what a dead actor's code sends is a dead letter. False by default.
   */
  readonly contain?: boolean | undefined;
  /** Makes a span for each call. Give it `openTelemetry()` of troupe/inspector. None by default. */
  readonly tracing?: Tracing | undefined;
}

/** A set of actors with its own run queue, timers, names and log. */
export interface System {
  readonly log: Logger;
  /** Starts an actor. Its body takes its first step later, never on the caller's stack. */
  spawn<M, T>(body: ActorBody<M, T>, options?: ActorOptions<NoInfer<Ref<M, T>>>): Ref<M, T>;
  /** Starts a behavior or a whole tree, and gives its ref once it is ready. Fails with the error of a failed `init`. */
  start<R extends AnyRef>(spec: ChildSpec<R>): Future<R>;
  /** Makes a mailbox for code that is not an actor. */
  inbox<M = unknown>(options?: ActorOptions<NoInfer<Ref<M>>>): Inbox<M>;
  /** Gives a living actor a name until it dies. Throws `duplicate` if the name is taken. */
  register<R extends AnyRef>(name: Name<R>, ref: NoInfer<R>): void;
  /** Frees a name, and tells whether it was taken. */
  unregister<R extends AnyRef>(name: Name<R>): boolean;
  /** The ref that has this name now. */
  lookup<R extends AnyRef>(name: Name<R>): R | undefined;
  /** Waits until some actor has this name; without limit by default. */
  whereis<R extends AnyRef>(name: Name<R>, options?: WaitOptions): Future<R>;
  /** Links two actors to each other. */
  link(a: AnyRef, b: AnyRef): void;
  unlink(a: AnyRef, b: AnyRef): void;
  /** Calls `listener` with each lifecycle event as it happens. Returns a function that ends the subscription. */
  subscribe(listener: (event: SystemEvent) => void): () => void;
  /** Describes every actor, those on other threads too. It sends no actor a message, so a stuck one cannot delay it. */
  snapshot(options?: SnapshotOptions): Future<Snapshot>;
  /** Stops every actor, youngest first, each within its `stopTimeout`. Afterwards nothing can be started. */
  shutdown(): Future<void>;
}

export const SYSTEM_OPTIONS = ["logger", "redact", "context", "contain", "tracing"];

export interface CallListener {
  /** The call has not been sent yet. */
  called(call: Call): void;
}

const NO_OPTIONS: Settings = {};

/** The class of every `System`. */
export class Kernel implements System {
  static {
    brand(this.prototype);
  }

  nextId = 1;
  lastChild: Actor | undefined = undefined;
  taps: Taps | undefined = undefined;
  /** Are told of each call that is made on this system. Unlike taps, they leave every other path as fast as it was. */
  callListeners: readonly CallListener[] | undefined = undefined;
  tracer: Tracer | undefined = undefined;
  /** The Effection scope that actors' tasks run in, and take their contexts from. */
  scope: Scope | undefined = undefined;
  closed = false;
  readonly reporter: Reporter;
  readonly propagator: ContextPropagator | undefined;
  readonly containment: Containment | undefined;
  /** Whether a step must enter a context or an owner. */
  readonly hasAsyncContext: boolean;
  readonly names = new Registry();
  /** The top-level actors that came from a spec. */
  readonly started = new WeakSet<Actor>();
  stopping: Shutdown | undefined = undefined;
  /** Set on a worker once the main thread's system has begun to shut down, which is long before its own does. */
  rootStopping = false;
  /** Is called as the shutdown begins, before it stops any actor. */
  onShutdown: (() => void) | undefined = undefined;

  constructor(
    readonly options: SystemOptions,
    readonly host: Host,
  ) {
    checkOptions("the system's options", options, SYSTEM_OPTIONS);
    const { logger, redact, context, tracing } = options;
    if (logger !== undefined && typeof logger?.isLevelEnabled !== "function") {
      throw invalid("logger", "a pino logger", logger);
    }
    if (redact !== undefined) checkPlainFunction("redact", redact);
    if (tracing !== undefined && !(tracing instanceof TracingOption)) {
      throw invalid("tracing", "made by openTelemetry() of troupe/inspector", tracing);
    }
    this.propagator = context === undefined && tracing === undefined ? undefined : new ContextPropagator(context);
    const contain = checkChoice("contain", options.contain ?? false, [true, false]);
    this.containment = contain ? new Containment(host) : undefined;
    this.hasAsyncContext = contain || this.propagator !== undefined;
    this.reporter = new Reporter(host, logger, redact as RedactCall | undefined, this.propagator);
    if (tracing !== undefined) this.setTracer(tracing.createTracer(this));
  }

  get log(): Logger {
    return this.reporter.logger;
  }

  spawn<M, T>(body: ActorBody<M, T>, options?: ActorOptions): Ref<M, T> {
    if (typeof body !== "function") throw notABody(body);
    const actor = this.create(options, body);
    actor.begin(body as ActorBody);
    return actor.ref as Ref<M, T>;
  }

  start<R extends AnyRef>(given: ChildSpec<R>, extra?: unknown): Future<R> {
    try {
      refuseOptions("start", extra);
      const spec = specOf("the argument of start", given);
      const start = new Start(this, spec, spec.plan(this, spec.options.name ?? spec.kind));
      this.started.add(start.actor);
      if (spec.options.retry) {
        const fix = "Start it as a child, as in supervisor({ children: { child } })";
        this.reporter.failure(
          "warn",
          start.actor,
          undefined,
          () => `${start.actor.name} has retry, but no supervisor to apply it. ${fix}`,
        );
      }
      return start as Future<AnyRef> as Future<R>;
    } catch (error) {
      const refused = new Deferred<R>(this.host, "a start");
      refused.reject(error);
      return refused;
    }
  }

  inbox<M>(options?: ActorOptions): Inbox<M> {
    return new InboxSelf(this.create(options, { name: "inbox" })) as Inbox as Inbox<M>;
  }

  register<R extends AnyRef>(name: Name<R>, ref: R): void {
    this.names.register(checkName(name), ref);
  }

  unregister<R extends AnyRef>(name: Name<R>): boolean {
    return this.names.unregister(checkName(name));
  }

  lookup<R extends AnyRef>(name: Name<R>): R | undefined {
    return this.names.entries.get(checkName(name))?.ref as R | undefined;
  }

  whereis<R extends AnyRef>(name: Name<R>, options: WaitOptions = {}): Future<R> {
    checkWaitOptions("the options of whereis", options);
    const whereis = new Whereis(this.host, this.names, checkName(name));
    if (this.closed) whereis.reject(closedError());
    return whereis.begin(options) as Future<AnyRef> as Future<R>;
  }

  link(a: AnyRef, b: AnyRef): void {
    link(targetOf(a), targetOf(b));
  }

  unlink(a: AnyRef, b: AnyRef): void {
    unlink(targetOf(b), targetOf(a));
    unlink(targetOf(a), targetOf(b));
  }

  subscribe(listener: (event: SystemEvent) => void): () => void {
    checkFunction("a listener", listener);
    return this.reporter.subscribe(listener);
  }

  snapshot(options: SnapshotOptions = {}): Future<Snapshot> {
    return takeSnapshot(this, options);
  }

  shutdown(): Future<void> {
    return (this.stopping ??= new Shutdown(this, () => {
      this.closed = true;
      this.names.close(closedError);
      this.reporter.flush();
    }));
  }

  /** Adds a tap, and returns a function that removes it. */
  tap(tap: Tap): () => void {
    this.taps = new Taps([...(this.taps?.all ?? []), tap]);
    return () => {
      const rest = this.taps?.all.filter((other) => other !== tap);
      this.taps = rest?.length ? new Taps(rest) : undefined;
    };
  }

  /** Adds a listener, and returns a function that removes it. */
  listenToCalls(listener: CallListener): () => void {
    this.callListeners = [...(this.callListeners ?? []), listener];
    return () => {
      const rest = this.callListeners?.filter((other) => other !== listener);
      this.callListeners = rest?.length ? rest : undefined;
    };
  }

  /** Only for a system that carries contexts, and before it has any actor. */
  setTracer(tracer: Tracer): void {
    this.tracer = this.propagator!.tracer = tracer;
  }

  /** Makes a new actor known, under its name if it has one. If this throws, it has left no trace. */
  admit(actor: Actor, parent: Actor | undefined, namedRef: AnyRef): void {
    if (this.closed) throw closedError();
    const { register } = actor.settings;
    if (register !== undefined) this.names.register(register.key, namedRef, actor);
    addChild(actor, parent);
    this.reporter.spawn(actor);
  }

  private create(options: Settings | undefined, fallback: { name: string }): Actor {
    if (options !== undefined) {
      checkOptions("an actor's options", options, ACTOR_OPTIONS);
      checkActorOptions(options);
    }
    const actor = new Actor(this, options ?? NO_OPTIONS, options?.name ?? (fallback.name || "actor"));
    actor.setRef(new Handle(actor));
    this.admit(actor, undefined, actor.ref);
    return actor;
  }
}

/** The host's turns run in the async context that made it, which must not be an actor's. */
function createKernel(options: SystemOptions): Kernel {
  return unowned(() => new Kernel(options, new EventLoopHost()));
}

function notABody(given: unknown): TroupeError {
  return invalid(
    "an actor's body",
    given instanceof Spec ? "a function (for a child spec, use start)" : "a function",
    given,
  );
}

function closedError(): TroupeError {
  return new TroupeError("closed", "the system has shut down");
}

/** The kernel behind a system. Anything else is refused. */
export function kernelOf(system: unknown): Kernel {
  if (system instanceof Kernel) return system;
  throw invalid("system", "made by createSystem", system);
}

/**
 * Makes a system. It holds no timer or handle while its actors are idle.
 *
 * @example
 * const system = createSystem();
 * const greeter = system.spawn(function* (self: Self<string>) {
 *   return `hello, ${yield* self.receive()}`;
 * });
 * greeter.send("world");
 * console.log(await greeter.join());
 * await system.shutdown();
 */
export function createSystem<C>(options: SystemOptions<C> = {}): System {
  return createKernel(options);
}

/**
 * A system that shuts down with the Effection scope that uses it. Its actors see that scope's contexts.
 *
 * @example
 * await main(function* () {
 *   const system = yield* useSystem();
 *   const counter = yield* system.start(Counter(0));
 * });
 */
export function useSystem<C>(options: SystemOptions<C> = {}): Operation<System> {
  return resource(function* (provide) {
    const system = createKernel(options);
    system.scope = yield* useScope();
    try {
      yield* provide(system);
    } finally {
      yield* system.shutdown();
    }
  });
}
