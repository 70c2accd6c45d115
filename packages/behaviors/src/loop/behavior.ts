import {
  crash,
  crashReason,
  DEFAULT_TIMEOUT,
  beginExit,
  DOOMED,
  clearCurrentMessage,
  HandlerPromise,
  Invocation,
  isOrderly,
  isPending,
  LoopTask,
  Receive,
  ReceiveAny,
} from "#core";
import type { Actor, BehaviorHooks, Loop, Sender, Wait } from "#core";
import { TIMEOUT, type Operation } from "troupe";
import { gaveUpCall } from "./call-signal.js";
import { outcome, asOperation } from "./callback.js";

export { LoopTask };

/** A loop task that even a suspended behavior obeys: a stop, an upgrade, or a debugger's request. */
export class SystemMessage extends LoopTask {}

/** A turn whose callback has returned an operation, which only the generator can run. */
interface Unfinished {
  readonly rest: Operation<unknown>;
  /** The loop task, or else the sender of the message. */
  readonly subject: LoopTask | Sender;
}

/** How a behavior is going to end. */
interface End {
  readonly reason: unknown;
  readonly exitKind: "returned" | "threw" | "signalled";
}

/**
 * The loop under every behavior: init, one message at a time, terminate. Each hook may return a value, a promise or an
 * operation. With plain values the loop allocates nothing for a message.
 */
export abstract class Behavior implements BehaviorHooks, Loop {
  abstract readonly state: unknown;
  /** Its `timeout` is the idle timeout, after which `handle` is given TIMEOUT. */
  readonly receive: Receive<unknown>;
  private end: End | undefined = undefined;
  private stopRequested = false;
  private unfinished: Unfinished | undefined = undefined;
  declare private terminating: true | undefined;
  /**
   * Runs after `init`, and after each message or loop task that did not throw. The loop waits for it, and crashes if
   * it throws. Only a durable entity has it, to write its state.
   */
  declare afterTurn: (() => Operation<void>) | undefined;

  constructor(
    readonly actor: Actor,
    receive: Receive<unknown> = new ReceiveAny(actor),
  ) {
    this.receive = receive;
    actor.setHooks(this);
  }

  protected abstract init(): unknown;

  /** Is given the outcome of `init`. */
  protected abstract initialized(result: unknown): void;

  protected abstract handle(message: unknown, sender: Sender): unknown;

  /** Is given the outcome of `handle`, unless the actor has died meanwhile. */
  protected abstract handled(result: unknown, sender: Sender): void;

  /** Runs after a stop or a crash, but not after a failed `init`, a kill or an untrapped exit signal. */
  protected abstract terminate(reason: unknown): unknown;

  /** Whether the loop ends after the present message. A stop request has that effect only once its turn has come. */
  get ending(): boolean {
    return this.end !== undefined;
  }

  requestStop(reason: unknown): void {
    this.stopRequested = true;
    this.actor.beginStopping();
    this.runBetweenMessages(() => this.stop(reason));
  }

  /** Runs `action` between two messages, after the mail that has come so far, and waits for what it returns. */
  runBetweenMessages(action: () => unknown): void {
    this.actor.post(new SystemMessage(action));
  }

  /** Ends the loop after the present message. */
  stop(reason: unknown, exitKind: End["exitKind"] = isOrderly(reason) ? "returned" : "signalled"): void {
    const { actor } = this;
    if (this.end !== undefined || actor.status >= DOOMED) return;
    this.end = { reason, exitKind };
    actor.beginStopping();
    actor.system.reporter.crash(actor, reason);
    // A stop that comes from outside any callback finds the loop waiting for mail.
    if (actor.wait instanceof Receive) this.runBetweenMessages(() => {});
  }

  /** The present callback is cut short, and `terminate` runs after it as it does after a throw. */
  interrupted(): boolean {
    const { actor } = this;
    if (this.terminating) return false;
    if (actor.status >= DOOMED || actor.cold?.starter !== undefined) return true;
    actor.setEpilogue(() => outcome(actor, this.terminate(actor.reason)));
    return true;
  }

  *run(): Operation<void> {
    const { actor } = this;
    let result = this.init();
    let rest = asOperation(actor, result);
    if (rest !== undefined) result = yield* rest;
    // A halt that a helper's `finally` has swallowed comes back here as if the callback had returned.
    if (actor.status >= DOOMED) return;
    this.initialized(result);
    if (this.afterTurn !== undefined) yield* this.afterTurn();
    actor.ready();
    // eslint-disable-next-line no-useless-assignment -- The suspended generator must not keep the first state alive.
    result = rest = undefined;
    while (this.goesOn) {
      try {
        actor.enterLoop(this);
        const thrown = (yield this.receive) as { error: unknown } | undefined;
        if (thrown !== undefined) {
          this.caught(thrown.error);
          continue;
        }
        if (this.unfinished !== undefined) this.concludeUnfinished(yield* this.unfinished.rest);
        if (this.afterTurn !== undefined && actor.status < DOOMED) yield* this.afterTurn();
      } catch (error) {
        this.caught(error);
      }
    }
    if (actor.status < DOOMED) yield* this.finish();
  }

  /** Handles messages, and waits for async handlers. It leaves all else to `run`. */
  advance(value: unknown, last: Wait<unknown>): Wait<unknown> | undefined {
    if (last !== this.receive) {
      const next = this.conclude(value, (last as HandlerPromise).sender);
      if (next === undefined || isPending((value = this.receive.takeInThisStep()))) return next;
    }
    // The first test is quicker, and spares most messages the second.
    if (!(value instanceof Invocation) && value instanceof LoopTask) return this.beginTask(value);
    const sender = typeof value === "symbol" && value === TIMEOUT ? undefined : this.actor.sender;
    const result = this.handle(value, sender);
    const rest = asOperation(this.actor, result);
    if (rest === undefined) return this.conclude(result, sender);
    if (!(rest instanceof HandlerPromise)) return void (this.unfinished = { rest, subject: sender });
    rest.sender = sender;
    return rest;
  }

  private get goesOn(): boolean {
    return this.end === undefined && this.actor.status < DOOMED;
  }

  private conclude(result: unknown, sender: Sender): Wait<unknown> | undefined {
    const { actor } = this;
    if (actor.status >= DOOMED) return undefined;
    const { taps } = actor.system;
    if (taps !== undefined) taps.handled(actor);
    this.handled(result, sender);
    return this.nextWait();
  }

  private beginTask(task: LoopTask): Wait<unknown> | undefined {
    const rest = asOperation(this.actor, task.apply());
    return rest === undefined ? this.concludeTask(task) : void (this.unfinished = { rest, subject: task });
  }

  private concludeTask(task: LoopTask): Wait<unknown> | undefined {
    if (this.actor.status >= DOOMED) return undefined;
    task.done?.();
    return this.nextWait();
  }

  /** Lets go of the message. Gives the receive, unless the generator has something to do first. */
  private nextWait(): Wait<unknown> | undefined {
    clearCurrentMessage(this.actor);
    return this.goesOn && this.afterTurn === undefined ? this.receive : undefined;
  }

  private concludeUnfinished(result: unknown): void {
    const { subject } = this.unfinished!;
    this.unfinished = undefined;
    if (subject instanceof LoopTask) this.concludeTask(subject);
    else this.conclude(result, subject);
  }

  private caught(error: unknown): void {
    this.unfinished = undefined;
    if (this.actor.status < DOOMED && gaveUpCall(this.actor, error)) this.concludeGivenUp();
    else this.crashed(error);
  }

  /** A handler that throws because its caller has gone counts as one that returned. */
  private concludeGivenUp(): void {
    try {
      this.conclude(undefined, this.actor.sender);
      // An empty turn does what follows a turn.
      if (this.afterTurn !== undefined) this.runBetweenMessages(() => {});
    } catch (error) {
      this.crashed(error);
    }
  }

  /** A throw replaces an orderly end, but never an earlier failure. */
  private crashed(error: unknown): void {
    if (this.actor.status >= DOOMED) return crash(this.actor, error);
    if (this.end !== undefined && !isOrderly(this.end.reason)) {
      return this.actor.system.reporter.cleanupFailed(this.actor, error);
    }
    this.end = undefined;
    this.stop(crashReason(error), "threw");
  }

  private *finish(): Operation<void> {
    const { actor } = this;
    const { timers } = actor.system.host;
    const leave = (): void => {
      if (actor.status >= DOOMED) return;
      actor.clearResult();
      beginExit(actor, this.end!.reason, this.end!.exitKind);
    };
    let deadline;
    this.terminating = true;
    try {
      const result = this.terminate(this.end!.reason);
      if (result !== undefined) {
        // Whoever asked for a stop kills at the deadline. A behavior that ends by itself needs one of its own.
        if (!this.stopRequested)
          deadline = timers.after(actor.settings.stopTimeout || DEFAULT_TIMEOUT, () => {
            actor.system.reporter.cleanupAbandoned(actor);
            leave();
          });
        yield* outcome(actor, result);
      }
    } catch (error) {
      this.crashed(error);
    } finally {
      if (deadline !== undefined) timers.cancel(deadline);
    }
    leave();
  }
}
