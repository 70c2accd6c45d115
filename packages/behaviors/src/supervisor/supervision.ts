import { beginExit, RUNNING, show, Start, STARTING, Stop, type Actor, type ChildEntry } from "#core";
import type { Backoff, Operation, RestartLimit } from "troupe";
import { Behavior, LoopTask } from "../loop/behavior.js";
import { backoffDelay, backoffOf, backoffResets, callsForRestart, restartGroup } from "./policy.js";
import { restartsAlone, RestartWindow } from "./policy.js";
import type { AutoShutdown, Strategy } from "./policy.js";
import { ChildState } from "./child.js";
import { warnOfLimits } from "./warnings.js";
import { reclaim } from "./release.js";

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
  /** The ids of declared subtrees that gave up and were not restarted. It is added when it is first needed. */
  declare givenUp: Set<string> | undefined;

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

  childDied(child: ChildState, instance: Actor, reason: unknown): void {
    this.actor.post(
      new LoopTask(() => (child.instance === instance ? this.onDeath(child, instance, reason) : undefined)),
    );
  }

  protected *init(): Operation<void> {
    if (this.entries.length === 0) warnOfLimits(this.actor, this.rules, {});
    for (const entry of this.entries) reclaim(entry);
    for (const child of this.entries.map((entry) => this.enroll(entry))) {
      const failure = yield* this.startChild(child);
      if (failure === undefined) continue;
      yield* this.terminate();
      // The child has logged this error already.
      return beginExit(this.actor, failure.error, "threw");
    }
  }

  protected initialized(): void {}

  protected *terminate(): Operation<void> {
    this.closeAddresses(false);
    for (const child of [...this.children.values()].reverse()) yield* this.stopChild(child);
  }

  protected enroll(entry: ChildEntry): ChildState {
    const child = new ChildState(entry, this);
    this.children.set(entry.id, child);
    entry.address.supervisor = this.actor;
    entry.address.reopen();
    warnOfLimits(this.actor, this.rules, entry.spec.options);
    return child;
  }

  /** A child with `retry` never fails here: its next try is arranged instead. */
  protected *startChild(child: ChildState, start = this.spawnChild(child)): Operation<Failure> {
    const { spec, address } = child.entry;
    const { system } = this.actor;
    try {
      yield* start;
    } catch (error) {
      child.instance = undefined;
      // Where starts overlap with other requests, the child may have been terminated meanwhile.
      if (!spec.options.retry || child.status === "stopped") return { error };
      // An instance that was refused, as for a name that is taken, has never run and so has logged nothing.
      if (start.actor.body === undefined && start.actor.exitKind === undefined) {
        system.reporter.failure("error", address, error, () => `${address.name} could not start: ${show(error)}`);
      }
      return void this.retryAlone(child, error);
    }
    if (child.status === "stopped") return undefined;
    child.status = "running";
    if (child.waitsAlone) child.waitsAlone = false;
    if (this.backoffOf(child) !== undefined) child.readyAt = this.actor.system.host.now();
    return undefined;
  }

  /** Whether the supervisor goes on to its next message while it restarts a child with `retry`. */
  protected get retriesInBackground(): boolean {
    return true;
  }

  /** Whatever the child dies of from here on, it is not restarted for it. */
  protected *stopChild(child: ChildState): Operation<void> {
    const stop = this.beginStop(child);
    if (stop !== undefined) yield* stop;
  }

  protected beginStop(child: ChildState): Stop | undefined {
    const { instance, entry } = child;
    child.instance = undefined;
    if (child.blocker instanceof Start) child.blocker = undefined;
    if (instance === undefined) return undefined;
    // A try that is still in `init` may be waiting for what has gone away, so it is cut short as at a start timeout.
    // A subtree is asked all the same, since some of its children may be running.
    const isSubtree = Boolean(entry.address.nested?.length) || instance.settings.stopTimeout === Infinity;
    if (entry.spec.options.retry && instance.status === STARTING && !isSubtree) {
      beginExit(instance, "shutdown", "signalled");
    }
    return new Stop(instance, this.actor, "shutdown");
  }

  /** No instance is to come. A temporary child is forgotten, and any other stays listed. */
  protected retire(child: ChildState): void {
    this.unblock(child);
    child.status = "stopped";
    child.entry.address.close();
    if (child.entry.spec.options.restart === "temporary") this.forget(child);
  }

  protected forget(child: ChildState): void {
    this.children.delete(child.entry.id);
  }

  /** Starts, in order, the children that wait to be restarted along with `child`, up to one that is still blocked. */
  protected resume(child: ChildState): Operation<unknown> {
    return restartsAlone(this.rules.strategy) ? this.startAgain(child) : this.resumeAll();
  }

  private spawnChild(child: ChildState): Start {
    const { id, spec, plan, address } = child.entry;
    const start = new Start(this.actor.system, spec, plan, this.actor, address);
    start.actor.observe(child);
    child.instance = start.actor;
    this.givenUp?.delete(id);
    return start;
  }

  private *resumeAll(): Operation<void> {
    for (const child of this.children.values()) if (!(yield* this.startAgain(child))) return;
  }

  /** Starts `child` if it waits for that, and tells whether those after it may follow. */
  private *startAgain(child: ChildState): Operation<boolean> {
    if (child.status !== "restarting") return true;
    if (child.blocker !== undefined) return child.waitsAlone === true;
    child.restarts++;
    if (child.entry.spec.options.retry && this.retriesInBackground) {
      const start = (child.blocker = this.spawnChild(child));
      // This is queued before the notice of the child's death, so a failed start is not taken for a crash.
      const conclude = new LoopTask(() => (child.blocker === start ? this.afterTry(child, start) : undefined));
      start.whenSettled(() => this.actor.post(conclude));
      return child.waitsAlone === true;
    }
    const failure = yield* this.startChild(child);
    if (failure !== undefined && child.status === "restarting") this.retryLater(child, failure.error);
    return failure === undefined;
  }

  private *afterTry(child: ChildState, start: Start): Operation<void> {
    child.blocker = undefined;
    yield* this.startChild(child, start);
    yield* this.resume(child);
  }

  /** The siblings have met no new instance of the child, so no strategy restarts them. */
  private retryAlone(child: ChildState, reason: unknown): void {
    const { host, reporter } = this.actor.system;
    const delay = this.nextDelay(child, host.now());
    child.status = "restarting";
    this.resumeAfter(child, delay);
    child.waitsAlone = true;
    reporter.emit({ type: "restart", ref: child.entry.address.ref, reason, delay });
  }

  /** The next try goes through the mailbox, so that a stop request is not kept waiting. */
  private retryLater(child: ChildState, error: unknown): void {
    child.blocker = "retry";
    const retry = new LoopTask(() => (child.blocker === "retry" ? this.restart(child, error) : undefined));
    this.afterOlderSiblingsExit(child, () => this.actor.post(retry));
  }

  /**
   * Calls `then` once no child declared before `child` is ending. An init that needs such a child fails at once,
   * and trying again meanwhile would use up the restart limit before that child could be replaced.
   */
  private afterOlderSiblingsExit(child: ChildState, then: () => void): void {
    for (const entry of this.entries) {
      if (entry === child.entry) break;
      const older = this.children.get(entry.id)?.instance;
      if (older?.alive && older.status > RUNNING)
        return older.observe({ down: () => this.afterOlderSiblingsExit(child, then) });
    }
    then();
  }

  private onDeath(child: ChildState, instance: Actor, reason: unknown): Operation<unknown> | undefined {
    const { spec, address } = child.entry;
    child.instance = undefined;
    // A supervisor gives up with an orderly reason, and its address has the record of that.
    const gaveUp = reason === "shutdown" && instance.exitKind === "signalled" && address.lastCrash?.child !== undefined;
    if (callsForRestart(spec.options.restart, reason) || (gaveUp && spec.options.retry)) {
      this.actor.system.reporter.childExited(instance, reason);
      return this.restart(child, reason);
    }
    this.retire(child);
    if (gaveUp && this.entries.some(({ id }) => id === child.entry.id))
      (this.givenUp ??= new Set()).add(child.entry.id);
    if (spec.options.significant && this.shutsDownNow()) this.stop("shutdown");
    return undefined;
  }

  private shutsDownNow(): boolean {
    if (this.rules.autoShutdown === "any-significant") return true;
    return [...this.children.values()].every(
      (child) => !child.entry.spec.options.significant || child.status === "stopped",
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
    for (const child of group) {
      child.status = "restarting";
      if (child.entry.spec.options.restart === "temporary") this.retire(child);
      else child.entry.address.reopen();
    }
    return group.length === 1 && delay === 0 ? this.resume(failed) : this.stopThenResume(group, failed, delay);
  }

  private *stopThenResume(group: ChildState[], failed: ChildState, delay: number): Operation<unknown> {
    for (const child of group.reverse()) if (child.instance !== undefined) yield* this.stopChild(child);
    if (delay === 0) return yield* this.resume(failed);
    this.resumeAfter(failed, delay);
  }

  private resumeAfter(child: ChildState, delay: number): void {
    const timer = this.actor.system.host.timers.after(delay, () => {
      this.actor.post(new LoopTask(() => (child.blocker === timer ? this.afterDelay(child) : undefined)));
    });
    child.blocker = timer;
    child.waitsAlone = false;
  }

  private afterDelay(child: ChildState): Operation<unknown> {
    child.blocker = undefined;
    return this.resume(child);
  }

  private unblock(child: ChildState): void {
    const { blocker } = child;
    if (typeof blocker === "object" && !(blocker instanceof Start)) this.actor.system.host.timers.cancel(blocker);
    child.blocker = undefined;
  }

  /** Why one more restart of `child` is not allowed, if it is not. */
  private refusal(child: ChildState, now: number): string | undefined {
    const { restartLimit, retry } = child.entry.spec.options;
    if (retry) return undefined;
    if (this.rules.strategy === "escalate") return "its strategy is to escalate";
    if (restartLimit !== undefined && !(child.window ??= new RestartWindow(restartLimit)).admits(now)) {
      return `that child's restartLimit is ${child.window.max} in ${child.window.within} ms`;
    }
    return this.window.admits(now) ? undefined : `its restartLimit is ${this.window.max} in ${this.window.within} ms`;
  }

  private giveUp(child: ChildState, reason: unknown, refusal: string): void {
    const { actor } = this;
    const { ref } = child.entry.address;
    const text = `${actor.name} gives up after ${ref.name} exited with ${show(reason)}: ${refusal}`;
    actor.system.reporter.giveUp(actor, ref, reason, text);
    this.stop("shutdown", "signalled");
  }

  private backoffOf(child: ChildState): Backoff | undefined {
    return backoffOf(child.entry.spec.options, this.rules.backoff);
  }

  private nextDelay(child: ChildState, now: number): number {
    const backoff = this.backoffOf(child);
    if (backoff === undefined) return 0;
    if (child.readyAt !== undefined && backoffResets(backoff, now - child.readyAt)) child.streak = 0;
    child.readyAt = undefined;
    child.streak ??= 0;
    const delay = backoffDelay(backoff, child.streak++, this.actor.system.host.random());
    // No limit ends the restarts of a child with `retry`, so time must pass between them.
    return child.entry.spec.options.retry ? Math.max(delay, 1) : delay;
  }

  /** The addresses of the original children go on holding mail if this supervisor is itself to be restarted. */
  private closeAddresses(dead: boolean): void {
    const lasting = new Set(this.actor.cold?.address?.isExpected ? this.entries : []);
    for (const entry of this.entries) if (!lasting.has(entry)) entry.address.close();
    for (const child of this.children.values()) {
      this.unblock(child);
      if (!lasting.has(child.entry)) child.entry.address.close();
      if (dead) child.entry.address.supervisor = this.actor.cold?.address?.supervisor;
    }
  }
}
