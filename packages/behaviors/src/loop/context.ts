import { ActorSelf, checkDuration, checkFunction, type Matcher } from "#core";
import type { Operation, Self } from "troupe";
import { LoopTask, type Behavior } from "./behavior.js";
import { defer, fail, type Reply } from "./reply.js";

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
}

/** What a callback is given once there is a state. */
export interface Context<S> extends InitContext {
  /** Change it in place, or assign to `context.state`. */
  state: S;
  /** Makes a reply to give later. Return it from the call's handler. */
  readonly defer: <T = void>() => Reply<T>;
  /** Makes a reply that fails the call with `error`, while the server lives on. Return it from the call's handler. */
  readonly fail: (error: unknown) => Reply<never>;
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
    return (this.#self ??= new BehaviorSelf(this.#behavior.actor));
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
    };
  }

  get defer(): Context<unknown>["defer"] {
    return () => defer(this.#behavior.actor.sender);
  }

  get fail(): Context<unknown>["fail"] {
    return fail;
  }
}

/** A callback that receives for itself must leave the loop's own messages, such as a stop request, to the loop. */
class BehaviorSelf extends ActorSelf {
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
  checkFunction("a matcher", matcher);
  return (message: unknown) => !(message instanceof LoopTask) && matcher(message as never);
}
