import { Behavior, outcome } from "#behaviors";
import { checkWaitOptions, Deferred, beginExit, exited, EXITING, Handle, Spec, undelivered, typedSpec } from "#core";
import type { Actor, RefTarget, Plan, Sender } from "#core";
import type { AnyRef, ChildSpec, Future, Operation, Ref, WaitOptions } from "troupe";
import type { DialogueActor, Message, Stage, Tone } from "../types.js";
import { targetOf } from "./handle.js";
import { settingsOf, type CompanyOptions, type Settings } from "./options.js";
import { CompanyState } from "./state.js";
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
 *
 * @example
 * const greeter = () => ({ greet: (name: string) => console.log(`Hello, ${name}`) });
 * const { Actor, idle } = await system.start(company({ scripts: { greeter } }));
 * Actor([["greeter"]]).yell(["greet", "world"]);
 * await idle();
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
  readonly companyState: CompanyState;

  constructor(actor: Actor, settings: Settings) {
    super(actor);
    this.companyState = new CompanyState(actor, settings, (reason) => this.giveUp(reason));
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
    const { actor, companyState } = this;
    try {
      yield* outcome(actor, companyState.runtime.library.prepare());
      yield* outcome(actor, companyState.settings.stage?.(companyState.runtime.stage));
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
    this.companyState.director.close(exited(this.actor.name, reason));
    yield* this.companyState.close();
  }

  /** Fails the waits for `idle` before it exits, so that they do not succeed when the failed action was the last. */
  private giveUp(reason: unknown): void {
    this.companyState.director.close(exited(this.actor.name, reason));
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
    return (...args: unknown[]) =>
      Reflect.apply(this.#companyState.runtime.stage.Actor, undefined, args) as DialogueActor;
  }

  get Director(): Stage["Director"] {
    return (action, worker) => this.#companyState.runtime.direct(action, worker);
  }

  get idle(): CompanyRef["idle"] {
    return (options = {}) => {
      checkWaitOptions("the options of idle", options);
      try {
        return this.#companyState.director.idle().limit(options.timeout, options.signal);
      } catch (error) {
        const refused = new Deferred<void>(this.#cell.system.host, "a company");
        refused.reject(error);
        return refused;
      }
    };
  }

  get visualize(): CompanyRef["visualize"] {
    return (...args) => {
      const { tree, runtime } = this.#companyState;
      if (args.length === 0) return visualize(tree);
      const [speaker, tone] = args;
      return visualize(tree, tree.get(targetOf("the speaker", speaker, runtime)), tone);
    };
  }

  get #companyState(): CompanyState {
    return stateOf(this.#cell);
  }
}

/** Throws `noproc` unless the company is running. */
export function stateOf(company: RefTarget): CompanyState {
  const hooks = company.actor?.cold?.hooks;
  if (hooks instanceof Company && !hooks.companyState.runtime.closing) return hooks.companyState;
  throw exited(company.name, "noproc");
}
