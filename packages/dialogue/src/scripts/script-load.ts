import { asOperation } from "#behaviors";
import {
  ActorSelf,
  CallPromise,
  checkFunction,
  Deferred,
  beginExit,
  fromPromise,
  isOrderly,
  isThenable,
  operationOf,
  Wait,
} from "#core";
import type { Actor, Pending } from "#core";
import type { Logger } from "pino";
import type { ActorBody, Operation, Ref, Self } from "troupe";
import { checkMessage } from "../company/handle.js";
import type { DialogueActor, ScriptContext, Stage } from "../types.js";
import { allOf } from "./all-of.js";
import type { ScriptSlot } from "./script-slot.js";

/** The rest of a generator handler. */
class PendingHandler extends Deferred<void> {
  operation!: Operation<unknown>;
}

/** One load of a script, and the owner of what that starts. All of it runs in core actors, made when first needed. */
export class ScriptLoad {
  private abort: AbortController | undefined = undefined;
  /** The core actors that this load started, each with a future for its exit. */
  private actors: Map<Actor, Deferred<void>> | undefined = undefined;
  private runner: { readonly self: Self; readonly actor: Actor; readonly handlers: Set<PendingHandler> } | undefined =
    undefined;

  constructor(
    readonly slot: ScriptSlot,
    readonly reloaded: boolean,
  ) {}

  get signal(): AbortSignal {
    if (this.abort === undefined && this.unloaded) return AbortSignal.abort();
    return (this.abort ??= new AbortController()).signal;
  }

  /** The actor that has the script's timers, and runs its generator handlers. */
  get self(): Self {
    return this.ensureRunner().self;
  }

  private get unloaded(): boolean {
    return this.slot.current !== this;
  }

  /** Returns false if the script has been unloaded already. */
  fail(reason: unknown): boolean {
    if (this.unloaded) return false;
    this.slot.fail(reason);
    return true;
  }

  /** What is left to wait for after a handler has returned `result`. */
  follow(result: unknown): Pending<unknown> | undefined {
    const { actor } = this.slot.scriptHost;
    if (isAsyncGenerator(result)) return fromPromise(actor.system.host, this.exhaust(result));
    if (isThenable(result) && !(result instanceof Wait || result instanceof CallPromise))
      return fromPromise(actor.system.host, result);
    const rest = asOperation(actor, result);
    if (rest === undefined || this.unloaded) return undefined;
    const runner = this.ensureRunner();
    const handler = new PendingHandler(actor.system.host, "a handler");
    handler.operation = rest;
    runner.handlers.add(handler);
    runner.actor.post(handler);
    return handler as Pending<unknown>;
  }

  /** `body` begins once all that earlier loads of this script started has ended, so that their ports and files are free. */
  spawn(body: ActorBody): Actor {
    const { scriptHost, name, ending } = this.slot;
    const actor = scriptHost.runtime.spawn(name, (actor) =>
      ending?.settled === false ? after(ending, actor, body) : operationOf(actor, body),
    );
    const ended = new Deferred<void>(actor.system.host, `${name} to end`);
    const actors = (this.actors ??= new Map()).set(actor, ended);
    if (this.unloaded) beginExit(actor, "shutdown", "signalled");
    actor.observe({
      down: (reason) => {
        actors.delete(actor);
        const runner = this.runner?.actor === actor ? this.runner : undefined;
        const failed = (runner !== undefined || !isOrderly(reason)) && this.fail(reason);
        for (const handler of runner?.handlers ?? []) handler.reject(reason);
        ended.resolve();
        // A crash has been logged by the actor itself.
        if (failed && actor.exitKind !== "threw")
          scriptHost.runtime.report(scriptHost.actor, reason, `${this.slot.label} has failed`);
      },
    });
    return actor;
  }

  /** Gives what is still ending, if anything is. */
  end(): Pending<void> | undefined {
    for (const actor of [...(this.actors?.keys() ?? [])].reverse()) beginExit(actor, "shutdown", "signalled");
    this.abort?.abort();
    return this.actors && allOf([...this.actors.values()]);
  }

  /** Runs an async generator handler to its end, or to its first `yield` after an unload. */
  private async exhaust(handler: AsyncGenerator): Promise<void> {
    while (!(await handler.next()).done) if (this.unloaded) return void (await handler.return(undefined));
  }

  private ensureRunner(): NonNullable<ScriptLoad["runner"]> {
    if (this.runner !== undefined) return this.runner;
    const { handle } = this.slot.scriptHost;
    const handlers = new Set<PendingHandler>();
    const actor = this.spawn(function* (self) {
      for (;;) {
        const mail = yield* self.receive();
        if (mail instanceof PendingHandler) yield* run(mail, handlers);
        else handle.async("send", mail);
      }
    });
    return (this.runner = { self: new ActorSelf(actor), actor, handlers });
  }
}

function isAsyncGenerator(value: unknown): value is AsyncGenerator {
  return (value as { [Symbol.toStringTag]?: unknown } | null)?.[Symbol.toStringTag] === "AsyncGenerator";
}

function* after(earlier: Pending<void>, actor: Actor, body: ActorBody): Operation<unknown> {
  yield* earlier;
  return yield* operationOf(actor, body);
}

function* run(handler: PendingHandler, handlers: Set<PendingHandler>): Operation<void> {
  try {
    yield* handler.operation;
    handler.resolve();
  } catch (error) {
    handler.reject(error);
  }
  handlers.delete(handler);
}

/** The class of every `ScriptContext`. Each member is made when it is read. */
export class Context implements ScriptContext {
  readonly #load: ScriptLoad;

  constructor(load: ScriptLoad) {
    this.#load = load;
  }

  get actor(): DialogueActor {
    return this.#load.slot.scriptHost.handle;
  }

  get Actor(): Stage["Actor"] {
    return this.#load.slot.scriptHost.runtime.stage.Actor;
  }

  get Director(): Stage["Director"] {
    return this.#load.slot.scriptHost.runtime.stage.Director;
  }

  get reloaded(): boolean {
    return this.#load.reloaded;
  }

  get log(): Logger {
    return new ActorSelf(this.#load.slot.scriptHost.actor).log;
  }

  get signal(): AbortSignal {
    return this.#load.signal;
  }

  get spawn(): ScriptContext["spawn"] {
    return <N, T>(body: ActorBody<N, T>) => {
      checkFunction("an actor's body", body);
      return this.#load.spawn(body as ActorBody).ref as Ref<N, T>;
    };
  }

  get sendAfter(): ScriptContext["sendAfter"] {
    return (ms, message) => this.#load.self.sendAfter(ms, [...checkMessage(message)]);
  }

  get sendEvery(): ScriptContext["sendEvery"] {
    return (ms, message) => this.#load.self.sendEvery(ms, [...checkMessage(message)]);
  }
}
