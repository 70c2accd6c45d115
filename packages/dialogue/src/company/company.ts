import { Behavior, outcome } from "#behaviors";
import { checkWaitOptions, Deferred, beginExit, exited, EXITING, Handle, Spec, undelivered, typedSpec } from "#core";
import type { Actor, RefTarget, Plan, Sender } from "#core";
import type { AnyRef, ChildSpec, Future, Operation, Ref, WaitOptions } from "troupe";
import { targetOf } from "./handle.js";
import { CompanyState } from "./state.js";
import { settingsOf, type CompanyOptions, type Settings } from "./options.js";
import type { DialogueActor, Message, Stage, Tone } from "../types.js";
import { visualize } from "./visualize.js";

/** A ref to a company. Its own members can be destructured, and fail with `noproc` while the company is not running. */
export interface CompanyRef<M extends Message = Message> extends Ref<never, void>, Stage<M> {
  /**
   * Ends when no action, load, reload or removal is left, on any thread; timers and what scripts spawn do not count.
   * It waits without limit by default, and fails with `exited` if the company ends first.
   */
  readonly idle: (options?: WaitOptions) => Future<void>;
  /** Draws the tree as text, with ● for each actor that would hear this tone from `speaker`, if one is given. */
  readonly visualize: (...args: [] | [speaker: DialogueActor<M> | number, tone: Tone]) => string;
}

/**
 * Describes a company: a tree of actors that are made of scripts, and talk by tones. Give it to `system.start` or to a
 * supervisor. Its `startTimeout`, for importing scripts and running `stage`, is 30 s. A bad option is refused here.
 */
export function company<M extends Message = Message>(
  options: CompanyOptions<NoInfer<M>> = {},
): ChildSpec<CompanyRef<M>> {
  const spec = new CompanySpec(settingsOf(options as CompanyOptions<never> as CompanyOptions));
  return typedSpec(spec.with({ name: options.name }));
}

class CompanySpec extends Spec implements Plan {
  constructor(private readonly settings: Settings) {
    // Like a supervisor, it takes as long to stop as its parts, which have deadlines of their own.
    super("company", { startTimeout: 30_000, stopTimeout: Infinity });
  }

  plan(): Plan {
    return this;
  }

  createRef(cell: RefTarget): AnyRef {
    return new CompanyHandle(cell);
  }

  body(actor: Actor): Operation<unknown> {
    return new Company(actor, this.settings).live();
  }
}

class Company extends Behavior {
  readonly state = undefined;
  readonly hub: CompanyState;

  constructor(actor: Actor, settings: Settings) {
    super(actor);
    this.hub = new CompanyState(actor, settings, (reason) => this.giveUp(reason));
  }

  *live(): Operation<void> {
    try {
      yield* this.run();
    } finally {
      // Descendants end first even after a kill, which skips `terminate`.
      if (this.actor.status === EXITING) yield* this.terminate(this.actor.reason);
    }
  }

  protected *init(): Operation<void> {
    const { actor, hub } = this;
    try {
      yield* outcome(actor, hub.venue.library.prepare());
      yield* outcome(actor, hub.settings.stage?.(hub.venue.stage));
    } catch (error) {
      actor.beginStopping();
      yield* this.terminate(error);
      throw error;
    }
  }

  protected initialized(): void {}

  protected handle(message: unknown, sender: Sender): void {
    undelivered(this.actor, message, sender, "unhandled");
  }

  protected handled(): void {}

  protected *terminate(reason: unknown): Operation<void> {
    this.hub.director.close(exited(this.actor.name, reason));
    yield* this.hub.close();
  }

  /** From here on it will not be idle, even if what has failed was its last action. */
  private giveUp(reason: unknown): void {
    this.hub.director.close(exited(this.actor.name, reason));
    beginExit(this.actor, reason, "signalled");
  }
}

class CompanyHandle extends Handle {
  readonly #cell: RefTarget;

  constructor(cell: RefTarget) {
    super(cell);
    this.#cell = cell;
  }

  get Actor(): Stage["Actor"] {
    return (...args: unknown[]) => Reflect.apply(this.#hub.venue.stage.Actor, undefined, args) as DialogueActor;
  }

  get Director(): Stage["Director"] {
    return (action, worker) => this.#hub.venue.direct(action, worker);
  }

  get idle(): CompanyRef["idle"] {
    return (options = {}) => {
      checkWaitOptions("the options of idle", options);
      try {
        return this.#hub.director.idle().limit(options.timeout, options.signal);
      } catch (error) {
        const refused = new Deferred<void>(this.#cell.system.host, "a company");
        refused.reject(error);
        return refused;
      }
    };
  }

  get visualize(): CompanyRef["visualize"] {
    return (...args) => {
      const { tree, venue } = this.#hub;
      if (args.length === 0) return visualize(tree);
      const [speaker, tone] = args;
      return visualize(tree, tree.get(targetOf("the speaker", speaker, venue)), tone);
    };
  }

  get #hub(): CompanyState {
    const conduct = this.#cell.actor?.cold?.hooks;
    if (conduct instanceof Company && !conduct.hub.venue.closing) return conduct.hub;
    throw exited(this.name, "noproc");
  }
}
