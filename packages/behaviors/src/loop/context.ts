import { ActorSelf, Call, checkDuration, checkPlainFunction, running, type Matcher, type Sender } from "#core";
import type { AnyRef, Operation, Self } from "troupe";
import { LoopTask, type Behavior } from "./behavior.js";
import { signalOf } from "./call-signal.js";
import { checkRuns, type Definition } from "./definition.js";
import { deferCall, failCall, type Reply } from "./reply.js";

/** What every callback of a behavior is given, `init` included. Its members can be destructured. */
export interface InitContext {
  /** The actor: its ref, log, links, watches and timers. */
  readonly self: Self;
  /** Aborted when the actor begins to exit. */
  readonly signal: AbortSignal;
  /** Ends the behavior after this callback and its reply, with `reason` or "normal". `terminate` runs. */
  readonly stop: (reason?: unknown) => void;
  /** Changes the idle timeout, and counts it afresh. Infinity turns it off. */
  readonly setIdleTimeout: (ms: number) => void;
  /**
   * `self.ref`, with the calls and casts of the definition that this actor runs: `refAs(Counter).cast("reset")`. Throws
   * for any other definition. Use it in a statement of its own, since a returned value's type would depend on itself.
   */
  readonly refAs: <R extends AnyRef>(definition: Definition<never, R, unknown>) => R;
}

/** What a callback is given once there is a state. */
export interface Context<S> extends InitContext {
  /** Change it in place, or assign to `context.state`. */
  state: S;
  /** Makes a reply to give later. Return it from the call's handler. */
  readonly defer: <T = void>() => Reply<T>;
  /** Makes a reply that fails the call with `error`, while the server lives on. Return it from the call's handler. */
  readonly fail: (error: unknown) => Reply<never>;
  /**
   * Aborted when the caller of this call has timed out, aborted or died, or the call has failed otherwise. A handler that
   * then throws an AbortError does not crash the server. Where there is no call, it is `signal`.
   */
  readonly callSignal: AbortSignal;
}

/** Each member is made when it is read, so an idle behavior pays only for its state. */
export class BehaviorContext implements Context<unknown> {
  state: unknown = undefined;
  readonly #behavior: Behavior;
  #self: Self | undefined;

  constructor(behavior: Behavior) {
    this.#behavior = behavior;
  }

  get self(): Self {
    return (this.#self ??= new BehaviorSelf(this.#behavior));
  }

  get signal(): AbortSignal {
    return this.self.signal;
  }

  get stop(): InitContext["stop"] {
    return (reason = "normal") => this.#behavior.stop(reason);
  }

  get setIdleTimeout(): InitContext["setIdleTimeout"] {
    return (ms) => {
      const behavior = this.#behavior;
      behavior.receive.timeout = checkDuration("the idle timeout", ms);
      // Outside any callback, the loop is in a wait that began under the old timeout.
      if (behavior.actor.wait === behavior.receive) behavior.runBetweenMessages(() => {});
      // During periodic work, the old count is still running.
      else behavior.receive.cancel(behavior.actor);
    };
  }

  get defer(): Context<unknown>["defer"] {
    const { sender } = this.#behavior.actor;
    return () => deferCall(this.#behavior.actor.sender, this.#answering(sender));
  }

  get fail(): Context<unknown>["fail"] {
    const { actor } = this.#behavior;
    const { sender } = actor;
    return (error) => failCall(actor, this.#answering(sender), error);
  }

  get callSignal(): AbortSignal {
    const { actor } = this.#behavior;
    return actor.sender instanceof Call ? signalOf(actor.sender, actor) : this.signal;
  }

  get refAs(): InitContext["refAs"] {
    const { actor } = this.#behavior;
    return (definition) => {
      checkRuns(actor, definition);
      return actor.ref as never;
    };
  }

  /** Whose message a reply is for. Code that runs after an `await` or in a callback may be an earlier handler's. */
  #answering(whenRead: Sender): Sender {
    const { actor } = this.#behavior;
    return running.actor === actor ? actor.sender : whenRead;
  }
}

/** A callback that receives for itself must leave the loop's own messages, such as a stop request, to the loop. */
class BehaviorSelf extends ActorSelf {
  readonly #behavior: Behavior;

  constructor(behavior: Behavior) {
    super(behavior.actor);
    this.#behavior = behavior;
  }

  override exit(reason?: unknown): Operation<never> {
    this.#behavior.interrupted();
    return super.exit(reason);
  }

  override receive(matcher?: Matcher): Operation<never> {
    return super.receive(exceptLoopTasks(matcher));
  }

  override receiveWithin(ms: number, matcher?: Matcher): Operation<never> {
    return super.receiveWithin(ms, exceptLoopTasks(matcher));
  }

  override tryReceive(matcher?: Matcher): never {
    return super.tryReceive(exceptLoopTasks(matcher));
  }
}

function exceptLoopTasks(matcher: Matcher = () => true): Matcher {
  checkPlainFunction("a matcher", matcher);
  return (message: unknown) => !(message instanceof LoopTask) && matcher(message as never);
}
