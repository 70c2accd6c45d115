import { doom, RUNNING, show, Start, Stop, type Actor } from "#core";
import type { Backoff, Operation, RestartLimit } from "troupe";
import { Behavior, Control } from "../loop/behavior.js";
import { backoffDelay, backoffResets, callsForRestart, restartGroup, RestartWindow } from "./policy.js";
import type { AutoShutdown, Strategy } from "./policy.js";
import { Slot, type Place } from "./child.js";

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
  readonly slots = new Map<string, Slot>();
  private readonly window: RestartWindow;

  constructor(
    actor: Actor,
    readonly rules: Rules,
    readonly places: readonly Place[],
  ) {
    super(actor);
    this.window = new RestartWindow(rules.restartLimit);
    // Runs even after a kill, which skips `terminate`.
    actor.hold({ release: () => this.closeAddresses(true) });
  }

  childDied(slot: Slot, instance: Actor, reason: unknown): void {
    this.actor.post(new Control(() => (slot.instance === instance ? this.onDeath(slot, instance, reason) : undefined)));
  }

  protected *init(): Operation<void> {
    for (const slot of this.places.map((place) => this.enroll(place))) {
      const failure = yield* this.startChild(slot);
      if (failure === undefined) continue;
      yield* this.terminate();
      // The child has logged this error already.
      return doom(this.actor, failure.error, "threw");
    }
  }

  protected initialized(): void {}

  protected *terminate(): Operation<void> {
    this.closeAddresses(false);
    for (const slot of [...this.slots.values()].reverse()) yield* this.stopChild(slot);
  }

  protected enroll(place: Place): Slot {
    const slot = new Slot(place, this);
    this.slots.set(place.id, slot);
    place.address.keeper = this.actor;
    place.address.expect(true);
    return slot;
  }

  protected *startChild(slot: Slot): Operation<Failure> {
    const { spec, plan, address } = slot.place;
    const start = new Start(this.actor.system, spec, plan, this.actor, address);
    start.actor.observe(slot);
    slot.instance = start.actor;
    try {
      yield* start;
    } catch (error) {
      slot.instance = undefined;
      return { error };
    }
    slot.status = "running";
    if (this.backoffOf(slot) !== undefined) slot.readyAt = this.actor.system.host.now();
    return undefined;
  }

  /** Whatever the child dies of from here on, it is not restarted for it. */
  protected *stopChild(slot: Slot): Operation<void> {
    const { instance } = slot;
    slot.instance = undefined;
    if (instance !== undefined) yield* new Stop(instance, this.actor, "shutdown");
  }

  /** No instance is to come. A temporary child is forgotten, and any other stays listed. */
  protected retire(slot: Slot): void {
    this.unblock(slot);
    slot.status = "stopped";
    slot.place.address.expect(false);
    if (slot.place.spec.options.restart === "temporary") this.forget(slot);
  }

  protected forget(slot: Slot): void {
    this.slots.delete(slot.place.id);
  }

  /** Starts, in order, the children that wait to be restarted along with `slot`, up to one that is still blocked. */
  protected resume(slot: Slot): Operation<unknown> {
    return this.rules.strategy === "one-for-one" ? this.startAgain(slot) : this.resumeAll();
  }

  private *resumeAll(): Operation<void> {
    for (const slot of this.slots.values()) if (!(yield* this.startAgain(slot))) return;
  }

  /** Starts `slot` if it waits for that, and tells whether those after it may follow. */
  private *startAgain(slot: Slot): Operation<boolean> {
    if (slot.status !== "restarting") return true;
    if (slot.blocker !== undefined) return false;
    slot.restarts++;
    const failure = yield* this.startChild(slot);
    if (failure !== undefined) this.retryLater(slot, failure.error);
    return failure === undefined;
  }

  /** The next try goes through the mailbox, so that a stop request is not kept waiting. */
  private retryLater(slot: Slot, error: unknown): void {
    slot.blocker = "retry";
    const retry = new Control(() => (slot.blocker === "retry" ? this.restart(slot, error) : undefined));
    this.afterDying(slot, () => this.actor.post(retry));
  }

  /**
   * Calls `then` once no child declared before `slot` is on its way out. An init that needs such a child fails at once,
   * and trying again meanwhile would use up the restart limit before that child could be replaced.
   */
  private afterDying(slot: Slot, then: () => void): void {
    for (const place of this.places) {
      if (place === slot.place) break;
      const older = this.slots.get(place.id)?.instance;
      if (older?.alive && older.status > RUNNING) return older.observe({ down: () => this.afterDying(slot, then) });
    }
    then();
  }

  private onDeath(slot: Slot, instance: Actor, reason: unknown): Operation<unknown> | undefined {
    const { spec, address } = slot.place;
    slot.instance = undefined;
    if (callsForRestart(spec.options.restart, reason)) {
      if (instance.ending !== "threw") {
        this.actor.system.reporter.failure("warn", address, undefined, () => `${address.name} exited: ${show(reason)}`);
      }
      return this.restart(slot, reason);
    }
    this.retire(slot);
    if (spec.options.significant && this.shutsDownNow()) this.stop("shutdown");
    return undefined;
  }

  private shutsDownNow(): boolean {
    if (this.rules.autoShutdown === "any-significant") return true;
    return [...this.slots.values()].every((slot) => !slot.place.spec.options.significant || slot.status === "stopped");
  }

  private restart(failed: Slot, reason: unknown): Operation<unknown> | undefined {
    const { host, reporter } = this.actor.system;
    const now = host.now();
    this.unblock(failed);
    const refusal = this.refusal(failed, now);
    if (refusal !== undefined) return void this.giveUp(failed, reason, refusal);
    const delay = this.nextDelay(failed, now);
    reporter.emit({ type: "restart", ref: failed.place.address.ref, reason, delay });

    const group = restartGroup(this.rules.strategy, failed, this.slots.values());
    for (const slot of group) {
      slot.status = "restarting";
      if (slot.place.spec.options.restart === "temporary") this.retire(slot);
      else slot.place.address.expect(true);
    }
    return group.length === 1 && delay === 0 ? this.resume(failed) : this.stopThenResume(group, failed, delay);
  }

  private *stopThenResume(group: Slot[], failed: Slot, delay: number): Operation<unknown> {
    for (const slot of group.reverse()) if (slot.instance !== undefined) yield* this.stopChild(slot);
    if (delay === 0) return yield* this.resume(failed);
    const timer = this.actor.system.host.timers.after(delay, () => {
      this.actor.post(new Control(() => (failed.blocker === timer ? this.afterDelay(failed) : undefined)));
    });
    failed.blocker = timer;
  }

  private afterDelay(slot: Slot): Operation<unknown> {
    slot.blocker = undefined;
    return this.resume(slot);
  }

  private unblock(slot: Slot): void {
    if (typeof slot.blocker === "object") this.actor.system.host.timers.cancel(slot.blocker);
    slot.blocker = undefined;
  }

  /** Why one more restart of `slot` is not allowed, if it is not. */
  private refusal(slot: Slot, now: number): string | undefined {
    if (this.rules.strategy === "escalate") return "its strategy is to escalate";
    const { restartLimit } = slot.place.spec.options;
    if (restartLimit !== undefined && !(slot.window ??= new RestartWindow(restartLimit)).admits(now)) {
      return `that child's restartLimit is ${slot.window.max} in ${slot.window.within} ms`;
    }
    return this.window.admits(now) ? undefined : `its restartLimit is ${this.window.max} in ${this.window.within} ms`;
  }

  private giveUp(slot: Slot, reason: unknown, refusal: string): void {
    const { actor } = this;
    const child = slot.place.address.ref;
    actor.system.reporter.emit({ type: "give-up", ref: actor.ref, child, reason });
    actor.system.reporter.failure("error", actor, undefined, () => {
      return `${actor.name} gives up after ${child.name} exited with ${show(reason)}: ${refusal}`;
    });
    this.stop("shutdown", "signalled");
  }

  private backoffOf(slot: Slot): Backoff | undefined {
    return slot.place.spec.options.backoff ?? this.rules.backoff;
  }

  private nextDelay(slot: Slot, now: number): number {
    const backoff = this.backoffOf(slot);
    if (backoff === undefined) return 0;
    if (slot.readyAt !== undefined && backoffResets(backoff, now - slot.readyAt)) slot.streak = 0;
    slot.readyAt = undefined;
    slot.streak ??= 0;
    return backoffDelay(backoff, slot.streak++, this.actor.system.host.random());
  }

  /** The addresses of the original children go on holding mail if this supervisor is itself to be restarted. */
  private closeAddresses(dead: boolean): void {
    const lasting = new Set(this.actor.extras?.address?.isExpected ? this.places : []);
    for (const place of this.places) if (!lasting.has(place)) place.address.expect(false);
    for (const slot of this.slots.values()) {
      this.unblock(slot);
      if (!lasting.has(slot.place)) slot.place.address.expect(false);
      if (dead) slot.place.address.keeper = this.actor.extras?.address?.keeper;
    }
  }
}
