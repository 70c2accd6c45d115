import { Actor } from "../actor/actor.js";
import type { Address } from "../refs/address.js";
import { Call } from "../refs/call.js";
import { breakCycle } from "../refs/cycles.js";
import { DEFAULT_TIMEOUT } from "../support/defaults.js";
import { exit } from "../actor/death.js";
import { failureOf } from "../refs/join.js";
import { Pending } from "../scheduler/pending.js";
import type { Plan, Spec } from "./spec.js";
import { DOOMED } from "../actor/status.js";
import type { Kernel } from "./system.js";
import type { AnyRef } from "../refs/ref.js";
import type { PENDING, Waiter } from "../scheduler/wait.js";

/** Starts an actor from its plan, and gives its ref once it is ready. If it fails, the actor is dead by then. */
export class Start extends Pending<AnyRef> {
  readonly actor: Actor;

  constructor(system: Kernel, spec: Spec, plan: Plan, parent?: Actor, address?: Address) {
    super(system.host);
    const { options } = spec;
    const label = address?.name ?? options.name ?? spec.kind;
    const actor = (this.actor = plan.create?.(system, options, label) ?? new Actor(system, options, label));
    actor.setRef(plan.createRef(actor));
    actor.setStarter(this, address);
    try {
      system.admit(actor, parent, address?.ref ?? actor.ref);
    } catch (error) {
      this.reject(error);
      return;
    }
    if (address !== undefined) address.instance = actor;
    actor.begin(plan.body(actor));
    this.limit(options.startTimeout ?? DEFAULT_TIMEOUT);
  }

  get description(): string {
    return `${this.actor.name} to start`;
  }

  protected override get awaitedActor(): Actor {
    return this.actor;
  }

  override poll(waiter: Waiter): AnyRef | typeof PENDING {
    if (!this.settled) breakCycle(waiter, this.actor);
    return super.poll(waiter);
  }

  started(): void {
    const { actor } = this;
    actor.ensureCold.address?.open();
    this.resolve(actor.ref);
    actor.system.reporter.start(actor);
  }

  down(reason: unknown): void {
    this.reject(failureOf(this.actor, reason));
  }

  override expire(): void {
    if (this.actor.status < DOOMED) exit(this.actor, this.timeoutError(this.actor.name, this.suspectCycle()));
  }

  /** A call from an async `init` has no known caller, so a cycle through it can only be pointed out. */
  private suspectCycle(): string {
    const { actor } = this;
    for (let above = actor.parent; above !== undefined; above = above.parent) {
      for (const letter of above.mailbox) {
        if (!(letter.sender instanceof Call) || letter.sender.caller !== undefined) continue;
        const cycle = `${actor.name} → ${above.name} → ${actor.name}`;
        return `. If it made the call to ${letter.sender.name} that waits at ${above.name}, that is a cycle: ${cycle}`;
      }
    }
    return "";
  }
}
