import { asOperation } from "#behaviors";
import { ActorSelf, checkFunction, Deferred, beginExit, isOrderly, operationOf, Pending, type Actor } from "#core";
import type { Logger } from "pino";
import type { ActorBody, Operation, Ref, Self } from "troupe";
import { allOf } from "./all-of.js";
import { checkMessage } from "../company/handle.js";
import type { ScriptSlot } from "./script-slot.js";
import type { DialogueActor, ScriptContext, Stage } from "../types.js";

/** The rest of a generator handler. */
class PendingHandler extends Deferred<void> {
  operation!: Operation<unknown>;
}

/** One load of a script, and the owner of what that starts. All of it runs in core actors, made when first needed. */
export class ScriptLoad {
  private abort: AbortController | undefined = undefined;
  /** Each with the end of its life. */
  private actors: Map<Actor, Deferred<void>> | undefined = undefined;
  private keeper: { readonly self: Self; readonly actor: Actor; readonly errands: Set<PendingHandler> } | undefined =
    undefined;

  constructor(
    readonly role: ScriptSlot,
    readonly reloaded: boolean,
  ) {}

  get signal(): AbortSignal {
    if (this.abort === undefined && this.over) return AbortSignal.abort();
    return (this.abort ??= new AbortController()).signal;
  }

  /** The actor that has the script's timers, and runs its generator handlers. */
  get self(): Self {
    return this.keep().self;
  }

  private get over(): boolean {
    return this.role.take !== this;
  }

  /** Returns false if the script has been unloaded already. */
  fail(reason: unknown): boolean {
    if (this.over) return false;
    this.role.fail(reason);
    return true;
  }

  /** What is left to wait for after a handler has returned `result`. */
  follow(result: unknown): Pending<unknown> | undefined {
    const { actor } = this.role.performer;
    const rest = asOperation(actor, result);
    if (rest === undefined) return undefined;
    if (rest !== result && rest instanceof Pending) return rest as Pending<unknown>;
    if (this.over) return undefined;
    const keeper = this.keep();
    const errand = new PendingHandler(actor.system.host, "a handler");
    errand.operation = rest;
    keeper.errands.add(errand);
    keeper.actor.post(errand);
    return errand as Pending<unknown>;
  }

  /** `body` begins once all that earlier loads of this script started has ended, so that it never meets their ports. */
  spawn(body: ActorBody): Actor {
    const { performer, name, ending } = this.role;
    const actor = performer.venue.spawn(name, (actor) =>
      ending?.settled === false ? after(ending, actor, body) : operationOf(actor, body),
    );
    const ended = new Deferred<void>(actor.system.host, `${name} to end`);
    const actors = (this.actors ??= new Map()).set(actor, ended);
    if (this.over) beginExit(actor, "shutdown", "signalled");
    actor.observe({
      down: (reason) => {
        actors.delete(actor);
        const keeper = this.keeper?.actor === actor ? this.keeper : undefined;
        const failed = (keeper !== undefined || !isOrderly(reason)) && this.fail(reason);
        for (const errand of keeper?.errands ?? []) errand.reject(reason);
        ended.resolve();
        // A crash has been logged by the actor itself.
        if (failed && actor.exitKind !== "threw")
          performer.venue.report(performer.actor, reason, `${this.role.label} has failed`);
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

  private keep(): NonNullable<ScriptLoad["keeper"]> {
    if (this.keeper !== undefined) return this.keeper;
    const { handle } = this.role.performer;
    const errands = new Set<PendingHandler>();
    const actor = this.spawn(function* (self) {
      for (;;) {
        const mail = yield* self.receive();
        if (mail instanceof PendingHandler) yield* run(mail, errands);
        else handle.async("send", mail);
      }
    });
    return (this.keeper = { self: new ActorSelf(actor), actor, errands });
  }
}

function* after(earlier: Pending<void>, actor: Actor, body: ActorBody): Operation<unknown> {
  yield* earlier;
  return yield* operationOf(actor, body);
}

function* run(errand: PendingHandler, errands: Set<PendingHandler>): Operation<void> {
  try {
    yield* errand.operation;
    errand.resolve();
  } catch (error) {
    errand.reject(error);
  }
  errands.delete(errand);
}

/** The class of every `ScriptContext`. Each member is made when it is read. */
export class Context implements ScriptContext {
  readonly #take: ScriptLoad;

  constructor(take: ScriptLoad) {
    this.#take = take;
  }

  get actor(): DialogueActor {
    return this.#take.role.performer.handle;
  }

  get Actor(): Stage["Actor"] {
    return this.#take.role.performer.venue.stage.Actor;
  }

  get Director(): Stage["Director"] {
    return this.#take.role.performer.venue.stage.Director;
  }

  get reloaded(): boolean {
    return this.#take.reloaded;
  }

  get log(): Logger {
    return new ActorSelf(this.#take.role.performer.actor).log;
  }

  get signal(): AbortSignal {
    return this.#take.signal;
  }

  get spawn(): ScriptContext["spawn"] {
    return <N, T>(body: ActorBody<N, T>) => {
      checkFunction("an actor's body", body);
      return this.#take.spawn(body as ActorBody).ref as Ref<N, T>;
    };
  }

  get sendAfter(): ScriptContext["sendAfter"] {
    return (ms, message) => this.#take.self.sendAfter(ms, [...checkMessage(message)]);
  }

  get sendEvery(): ScriptContext["sendEvery"] {
    return (ms, message) => this.#take.self.sendEvery(ms, [...checkMessage(message)]);
  }
}
