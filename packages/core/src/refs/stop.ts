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
    private readonly subject: RefTarget,
    from: RefTarget | undefined,
    reason: unknown,
    timeout = subject.actor?.settings.stopTimeout ?? DEFAULT_TIMEOUT,
  ) {
    super(subject.system.host);
    // Between two instances, an address has nothing to stop.
    if (subject instanceof Address) this.resolve();
    else subject.observe(this);
    if (this.settled) return;
    if (timeout > 0) {
      this.limit(timeout);
      subject.requestStop(from, reason);
    } else if (!isDying(subject.actor)) subject.kill();
  }

  get description(): string {
    return `${this.subject.name} to stop`;
  }

  protected override get awaitedActor(): RefTarget {
    return this.subject;
  }

  override poll(waiter: Waiter): void | typeof PENDING {
    if (!this.settled) breakCycle(waiter, this.subject);
    return super.poll(waiter);
  }

  down(): void {
    this.resolve();
  }

  override expire(): void {
    const actor = this.subject.actor;
    if (actor !== undefined && !isDying(actor)) this.subject.system.reporter.stopTimedOut(actor);
    this.subject.kill();
  }
}

/** Stops the actor behind `target`, wherever it runs. */
export function stop(
  target: RefTarget,
  from: RefTarget | undefined,
  reason: unknown,
  timeout: number | undefined,
): Future<void> {
  return target.stop?.(from, reason, timeout) ?? new Stop(target.actor ?? target, from, reason, timeout);
}

function isDying(actor: Actor | undefined): boolean {
  return actor !== undefined && actor.status >= DOOMED;
}
