import type { Future } from "effection";
import type { Actor } from "../actor/actor.js";
import { DOOMED } from "../actor/status.js";
import { Pending } from "../scheduler/pending.js";
import type { PENDING, Waiter } from "../scheduler/wait.js";
import { DEFAULT_TIMEOUT } from "../support/defaults.js";
import { Address } from "./address.js";
import { breakCycle } from "./cycles.js";
import type { Observer, RefTarget } from "./target.js";

/** Asks an actor to stop, kills it at the deadline, and ends when it is dead, whatever the reason. */
export class Stop extends Pending<void> implements Observer {
  constructor(
    private readonly refTarget: RefTarget,
    from: RefTarget | undefined,
    reason: unknown,
    timeout = refTarget.actor?.settings.stopTimeout ?? DEFAULT_TIMEOUT,
  ) {
    super(refTarget.system.host);
    // Between two instances, an address has nothing to stop.
    if (refTarget instanceof Address) this.resolve();
    else refTarget.observe(this);
    if (this.settled) return;
    if (timeout > 0) {
      this.limit(timeout);
      refTarget.requestStop(from, reason);
    } else if (!isDying(refTarget.actor)) refTarget.kill();
  }

  get description(): string {
    return `${this.refTarget.name} to stop`;
  }

  protected override get awaitedActor(): RefTarget {
    return this.refTarget;
  }

  override poll(waiter: Waiter): void | typeof PENDING {
    if (!this.settled) breakCycle(waiter, this.refTarget);
    return super.poll(waiter);
  }

  down(): void {
    this.resolve();
  }

  override expire(): void {
    const actor = this.refTarget.actor;
    if (actor !== undefined && !isDying(actor)) this.refTarget.system.reporter.stopTimedOut(actor);
    this.refTarget.kill();
  }
}

/** Stops the actor behind a cell, wherever it runs. */
export function stop(
  refTarget: RefTarget,
  from: RefTarget | undefined,
  reason: unknown,
  timeout: number | undefined,
): Future<void> {
  return refTarget.stop?.(from, reason, timeout) ?? new Stop(refTarget.actor ?? refTarget, from, reason, timeout);
}

function isDying(actor: Actor | undefined): boolean {
  return actor !== undefined && actor.status >= DOOMED;
}
