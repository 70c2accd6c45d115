import { beginExit, RUNNING, show, Start, Stop, type Actor, type ChildEntry } from "#core";
import type { Backoff, Operation, RestartLimit } from "troupe";
import { Behavior, LoopTask } from "../loop/behavior.js";
import { backoffDelay, backoffResets, callsForRestart, restartGroup, RestartWindow } from "./policy.js";
import type { AutoShutdown, Strategy } from "./policy.js";
import { ChildState } from "./child.js";

export interface Rules {
  readonly strategy: Strategy;
  readonly autoShutdown: AutoShutdown;
  readonly restartLimit: RestartLimit | undefined;
  readonly backoff: Backoff | undefined;
}

/** A child's failure to start, in a box because any value can be thrown. */
type Failure = { readonly error: unknown } | undefined;

/** Starts, restarts and stops children. A subclass adds the requests that it answers. */
export abstract class Supervision extends Behavior {
  readonly state = undefined;
  /** In start order. */
  readonly children = new Map<string, ChildState>();
  private readonly window: RestartWindow;

  constructor(
    actor: Actor,
    readonly rules: Rules,
    readonly entries: readonly ChildEntry[],
  ) {
    super(actor);
    this.window = new RestartWindow(rules.restartLimit);
    // Runs even after a kill, which skips `terminate`.
    actor.addFinalizer({ release: () => this.closeAddresses(true) });
  }

  childDied(state: ChildState, instance: Actor, reason: unknown): void {
    this.actor.post(
      new LoopTask(() => (state.instance === instance ? this.onDeath(state, instance, reason) : undefined)),
    );
  }

  protected *init(): Operation<void> {
    for (const state of this.entries.map((entry) => this.enroll(entry))) {
      const failure = yield* this.startChild(state);
      if (failure === undefined) continue;
      yield* this.terminate();
      // The child has logged this error already.
      return beginExit(this.actor, failure.error, "threw");
    }
  }

  protected initialized(): void {}

  protected *terminate(): Operation<void> {
    this.closeAddresses(false);
    for (const state of [...this.children.values()].reverse()) yield* this.stopChild(state);
  }

  protected enroll(entry: ChildEntry): ChildState {
    const state = new ChildState(entry, this);
    this.children.set(entry.id, state);
    entry.address.supervisor = this.actor;
    entry.address.reopen();
    return state;
  }

  protected *startChild(state: ChildState): Operation<Failure> {
    const { spec, plan, address } = state.entry;
    const start = new Start(this.actor.system, spec, plan, this.actor, address);
    start.actor.observe(state);
    state.instance = start.actor;
    try {
      yield* start;
    } catch (error) {
      state.instance = undefined;
      return { error };
    }
    state.status = "running";
    if (this.backoffOf(state) !== undefined) state.readyAt = this.actor.system.host.now();
    return undefined;
  }

  /** Whatever the child dies of from here on, it is not restarted for it. */
  protected *stopChild(state: ChildState): Operation<void> {
    const { instance } = state;
    state.instance = undefined;
    if (instance !== undefined) yield* new Stop(instance, this.actor, "shutdown");
  }

  /** No instance is to come. A temporary child is forgotten, and any other stays listed. */
  protected retire(state: ChildState): void {
    this.unblock(state);
    state.status = "stopped";
    state.entry.address.close();
    if (state.entry.spec.options.restart === "temporary") this.forget(state);
  }

  protected forget(state: ChildState): void {
    this.children.delete(state.entry.id);
  }

  /** Starts, in order, the children that wait to be restarted along with `slot`, up to one that is still blocked. */
  protected resume(state: ChildState): Operation<unknown> {
    return this.rules.strategy === "one-for-one" ? this.startAgain(state) : this.resumeAll();
  }

  private *resumeAll(): Operation<void> {
    for (const state of this.children.values()) if (!(yield* this.startAgain(state))) return;
  }

  /** Starts `slot` if it waits for that, and tells whether those after it may follow. */
  private *startAgain(state: ChildState): Operation<boolean> {
    if (state.status !== "restarting") return true;
    if (state.blocker !== undefined) return false;
    state.restarts++;
    const failure = yield* this.startChild(state);
    if (failure !== undefined) this.retryLater(state, failure.error);
    return failure === undefined;
  }

  /** The next try goes through the mailbox, so that a stop request is not kept waiting. */
  private retryLater(state: ChildState, error: unknown): void {
    state.blocker = "retry";
    const retry = new LoopTask(() => (state.blocker === "retry" ? this.restart(state, error) : undefined));
    this.afterDying(state, () => this.actor.post(retry));
  }

  /**
   * Calls `then` once no child declared before `slot` is on its way out. An init that needs such a child fails at once,
   * and trying again meanwhile would use up the restart limit before that child could be replaced.
   */
  private afterDying(state: ChildState, then: () => void): void {
    for (const entry of this.entries) {
      if (entry === state.entry) break;
      const older = this.children.get(entry.id)?.instance;
      if (older?.alive && older.status > RUNNING) return older.observe({ down: () => this.afterDying(state, then) });
    }
    then();
  }

  private onDeath(state: ChildState, instance: Actor, reason: unknown): Operation<unknown> | undefined {
    const { spec, address } = state.entry;
    state.instance = undefined;
    if (callsForRestart(spec.options.restart, reason)) {
      if (instance.exitKind !== "threw") {
        this.actor.system.reporter.failure("warn", address, undefined, () => `${address.name} exited: ${show(reason)}`);
      }
      return this.restart(state, reason);
    }
    this.retire(state);
    if (spec.options.significant && this.shutsDownNow()) this.stop("shutdown");
    return undefined;
  }

  private shutsDownNow(): boolean {
    if (this.rules.autoShutdown === "any-significant") return true;
    return [...this.children.values()].every(
      (state) => !state.entry.spec.options.significant || state.status === "stopped",
    );
  }

  private restart(failed: ChildState, reason: unknown): Operation<unknown> | undefined {
    const { host, reporter } = this.actor.system;
    const now = host.now();
    this.unblock(failed);
    const refusal = this.refusal(failed, now);
    if (refusal !== undefined) return void this.giveUp(failed, reason, refusal);
    const delay = this.nextDelay(failed, now);
    reporter.emit({ type: "restart", ref: failed.entry.address.ref, reason, delay });

    const group = restartGroup(this.rules.strategy, failed, this.children.values());
    for (const state of group) {
      state.status = "restarting";
      if (state.entry.spec.options.restart === "temporary") this.retire(state);
      else state.entry.address.reopen();
    }
    return group.length === 1 && delay === 0 ? this.resume(failed) : this.stopThenResume(group, failed, delay);
  }

  private *stopThenResume(group: ChildState[], failed: ChildState, delay: number): Operation<unknown> {
    for (const state of group.reverse()) if (state.instance !== undefined) yield* this.stopChild(state);
    if (delay === 0) return yield* this.resume(failed);
    const timer = this.actor.system.host.timers.after(delay, () => {
      this.actor.post(new LoopTask(() => (failed.blocker === timer ? this.afterDelay(failed) : undefined)));
    });
    failed.blocker = timer;
  }

  private afterDelay(state: ChildState): Operation<unknown> {
    state.blocker = undefined;
    return this.resume(state);
  }

  private unblock(state: ChildState): void {
    if (typeof state.blocker === "object") this.actor.system.host.timers.cancel(state.blocker);
    state.blocker = undefined;
  }

  /** Why one more restart of `slot` is not allowed, if it is not. */
  private refusal(state: ChildState, now: number): string | undefined {
    if (this.rules.strategy === "escalate") return "its strategy is to escalate";
    const { restartLimit } = state.entry.spec.options;
    if (restartLimit !== undefined && !(state.window ??= new RestartWindow(restartLimit)).admits(now)) {
      return `that child's restartLimit is ${state.window.max} in ${state.window.within} ms`;
    }
    return this.window.admits(now) ? undefined : `its restartLimit is ${this.window.max} in ${this.window.within} ms`;
  }

  private giveUp(state: ChildState, reason: unknown, refusal: string): void {
    const { actor } = this;
    const child = state.entry.address.ref;
    actor.system.reporter.emit({ type: "give-up", ref: actor.ref, child, reason });
    actor.system.reporter.failure("error", actor, undefined, () => {
      return `${actor.name} gives up after ${child.name} exited with ${show(reason)}: ${refusal}`;
    });
    this.stop("shutdown", "signalled");
  }

  private backoffOf(state: ChildState): Backoff | undefined {
    return state.entry.spec.options.backoff ?? this.rules.backoff;
  }

  private nextDelay(state: ChildState, now: number): number {
    const backoff = this.backoffOf(state);
    if (backoff === undefined) return 0;
    if (state.readyAt !== undefined && backoffResets(backoff, now - state.readyAt)) state.streak = 0;
    state.readyAt = undefined;
    state.streak ??= 0;
    return backoffDelay(backoff, state.streak++, this.actor.system.host.random());
  }

  /** The addresses of the original children go on holding mail if this supervisor is itself to be restarted. */
  private closeAddresses(dead: boolean): void {
    const lasting = new Set(this.actor.cold?.address?.isExpected ? this.entries : []);
    for (const entry of this.entries) if (!lasting.has(entry)) entry.address.close();
    for (const state of this.children.values()) {
      this.unblock(state);
      if (!lasting.has(state.entry)) state.entry.address.close();
      if (dead) state.entry.address.supervisor = this.actor.cold?.address?.supervisor;
    }
  }
}
