import { targetOf, DOOMED, exited, Invocation, show, undelivered } from "#core";
import type { Actor, RefTarget, Finalizer, Observer, Sender } from "#core";
import { TroupeError, type ErrorCode, type Operation, type Self } from "troupe";
import { Behavior, LoopTask } from "../loop/behavior.js";
import { outcome } from "../loop/callback.js";
import type { Handler } from "../loop/definition.js";
import { BehaviorContext } from "../loop/context.js";
import { answerIfOwed, fail, unhandled } from "../loop/reply.js";
import { handlerSpecOf, type HandlerContext, type HandlerSpecImpl } from "./handler.js";

/** One handler in one manager. It is also the context of the handler's callbacks. */
class InstalledHandler implements HandlerContext<unknown>, Observer, Finalizer {
  state: unknown = undefined;
  /** False before `init` has ended, and from `terminate` on. */
  live = false;
  removeRequested = false;
  readonly fail = fail;
  readonly remove = (): void => void (this.removeRequested = true);
  private readonly owner: RefTarget | undefined;

  constructor(
    private readonly manager: Manager,
    readonly id: string,
    readonly spec: HandlerSpecImpl,
  ) {
    this.owner = spec.options.owner && targetOf(spec.options.owner);
    this.owner?.observe(this);
    manager.actor.addFinalizer(this);
  }

  get self(): Self {
    return this.manager.context.self;
  }

  get signal(): AbortSignal {
    return this.self.signal;
  }

  down(reason: unknown): void {
    this.manager.actor.post(new LoopTask(() => this.manager.remove(this, reason)));
  }

  release(): void {
    this.owner?.unobserve(this);
    this.manager.actor.removeFinalizer(this);
  }
}

export class Manager extends Behavior {
  readonly context = new BehaviorContext(this);
  /** In the order that they are given events. A supervised one stays here while it is not live. */
  private readonly handlers = new Map<string, InstalledHandler>();

  constructor(
    actor: Actor,
    private readonly first: ReadonlyMap<string, HandlerSpecImpl>,
  ) {
    super(actor);
  }

  get state(): unknown {
    return new Map(Array.from(this.handlers, ([id, handler]) => [id, handler.state]));
  }

  /** Gives what the handler's `terminate` returned. */
  *remove(handler: InstalledHandler, reason: unknown): Operation<unknown> {
    if (this.handlers.get(handler.id) === handler) this.handlers.delete(handler.id);
    handler.release();
    return yield* this.retire(handler, reason);
  }

  protected *init(): Operation<void> {
    try {
      for (const [id, spec] of this.first) yield* this.install(id, spec);
    } catch (error) {
      yield* this.terminate(error);
      throw error;
    }
  }

  protected initialized(): void {}

  protected handle(message: unknown, sender: Sender): unknown {
    if (!(message instanceof Invocation)) {
      const heard = [...this.handlers.values()].some(({ spec }) => spec.code.info !== undefined);
      return heard ? this.broadcast("info", message) : undelivered(this.actor, message, sender, "unhandled");
    }
    if (message.name === "notify") return this.broadcast("event", message.args[0]);
    if (message.name === "listHandlers") return [...this.handlers.keys()];
    const [id, argument, args] = message.args as [string, unknown, unknown[]];
    const handler = this.handlers.get(id);
    if (message.name === "addHandler") {
      return handler
        ? this.refuse("duplicate", `already has a handler "${id}"`)
        : this.add(id, argument as HandlerSpecImpl);
    }
    if (handler === undefined) return this.refuse("not-found", `has no handler "${String(id)}"`);
    if (message.name === "removeHandler") return this.remove(handler, "normal");
    if (message.name === "swapHandler") return this.replace(handler, argument as (state: unknown) => unknown);
    return this.callHandler(handler, new Invocation(argument as string, args), sender);
  }

  protected handled(result: unknown, sender: Sender): void {
    answerIfOwed(this.actor, sender, result);
  }

  protected *terminate(reason: unknown): Operation<void> {
    for (const handler of [...this.handlers.values()].reverse()) yield* this.remove(handler, reason);
  }

  private *install(id: string, spec: HandlerSpecImpl): Operation<void> {
    const handler = new InstalledHandler(this, id, spec);
    this.handlers.set(id, handler);
    try {
      yield* this.begin(handler);
    } catch (error) {
      yield* this.remove(handler, error);
      throw error;
    }
  }

  private *add(id: string, spec: HandlerSpecImpl): Operation<unknown> {
    try {
      return yield* this.install(id, spec);
    } catch (error) {
      return fail(error);
    }
  }

  private *replace(handler: InstalledHandler, next: (state: unknown) => unknown): Operation<unknown> {
    let spec;
    try {
      spec = handlerSpecOf("what the function given to swapHandler returns", next(handler.state));
    } catch (error) {
      return fail(error);
    }
    handler.release();
    yield* this.retire(handler, "swapped");
    return yield* this.add(handler.id, spec.replacing(handler.spec));
  }

  private *broadcast(kind: "event" | "info", value: unknown): Operation<void> {
    for (const handler of this.handlers.values()) {
      const callback = handler.spec.code[kind];
      if (callback !== undefined) yield* this.invoke(handler, callback, [value]);
      // A halt that a handler's `finally` has swallowed comes back here as if the handler had returned.
      if (this.actor.status >= DOOMED) return;
    }
  }

  private callHandler(handler: InstalledHandler, call: Invocation, sender: Sender): unknown {
    const { calls } = handler.spec.code;
    const callback = calls.get(call.name);
    if (callback !== undefined) return this.invoke(handler, callback, call.args);
    return unhandled(this.actor, call, sender, this.nameOf(handler), calls.keys());
  }

  /** Gives the callback's outcome, or the failure to answer its caller with. */
  private *invoke(handler: InstalledHandler, callback: Handler<unknown>, args: unknown[]): Operation<unknown> {
    if (!handler.live) yield* this.reinitialize(handler);
    if (!handler.live) return this.refuse("restarting", `could not put its handler "${handler.id}" back`);
    try {
      const result = yield* outcome(this.actor, callback(handler, ...args));
      if (handler.removeRequested) yield* this.remove(handler, "normal");
      return result;
    } catch (error) {
      this.report(handler, error);
      if (handler.spec.options.supervised && !handler.removeRequested) {
        yield* this.retire(handler, error);
        yield* this.reinitialize(handler);
      } else yield* this.remove(handler, error);
      return fail(exited(this.nameOf(handler), error));
    }
  }

  /**
   * If `init` fails, it is tried again before the handler's next callback. So each try needs a message, and none loops.
   */
  private *reinitialize(handler: InstalledHandler): Operation<void> {
    try {
      yield* this.begin(handler);
    } catch (error) {
      this.report(handler, error);
    }
  }

  private *begin(handler: InstalledHandler): Operation<void> {
    const { code, arg } = handler.spec;
    handler.state = yield* outcome(this.actor, code.init?.(arg, handler));
    handler.live = true;
  }

  private *retire(handler: InstalledHandler, reason: unknown): Operation<unknown> {
    if (!handler.live) return undefined;
    handler.live = false;
    try {
      return yield* outcome(this.actor, handler.spec.code.terminate?.(handler, reason));
    } catch (error) {
      const text = (): string => `${this.nameOf(handler)} threw in terminate: ${show(error)}`;
      return this.actor.system.reporter.failure("error", this.actor, error, text);
    }
  }

  private report(handler: InstalledHandler, reason: unknown): void {
    const { actor } = this;
    const consequence = handler.spec.options.supervised ? "will be put back" : "is removed";
    actor.system.reporter.emit({ type: "handler-crash", ref: actor.ref, id: handler.id, reason });
    actor.system.reporter.failure(
      "error",
      actor,
      reason,
      () => `${this.nameOf(handler)} ${consequence}: ${show(reason)}`,
    );
  }

  private nameOf(handler: InstalledHandler): string {
    return `the handler "${handler.id}" of ${this.actor.name}`;
  }

  private refuse(code: ErrorCode, text: string): unknown {
    const { name } = this.actor;
    return fail(new TroupeError(code, `${name} ${text}`, { actor: name }));
  }
}
