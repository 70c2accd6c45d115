import type { Actor } from "../actor/actor.js";
import type { Finalizer } from "../actor/cold-state.js";
import type { RefTarget } from "../refs/target.js";
import { DOOMED } from "../actor/status.js";
import { IDLE, type Timed } from "./timer-heap.js";

/** A message that is to be sent later. It ends with the actor that set it. */
export interface Timer {
  /** Sends nothing more. A message that is in the mailbox already stays there. */
  cancel(): void;
}

export class MessageTimer implements Timer, Timed, Finalizer {
  due = 0;
  order = 0;
  slot = IDLE;

  constructor(
    private readonly owner: Actor,
    private readonly to: RefTarget,
    private readonly message: unknown,
    delay: number,
    private readonly period: number | undefined,
  ) {
    const { host } = owner.system;
    host.timers.at(this, host.now() + delay);
    owner.addFinalizer(this);
  }

  expire(): void {
    const { owner, period } = this;
    if (owner.status >= DOOMED) return;
    if (period === undefined) owner.removeFinalizer(this);
    else {
      // Ticks keep their phase, and those that were missed are skipped rather than sent in a burst.
      const { host } = owner.system;
      host.timers.at(this, this.due + period * (Math.floor((host.now() - this.due) / period) + 1));
    }
    this.to.deliver(this.message, owner);
  }

  cancel(): void {
    this.owner.removeFinalizer(this);
    this.owner.system.host.timers.cancel(this);
  }

  release(): void {
    this.cancel();
  }
}
