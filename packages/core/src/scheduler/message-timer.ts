import type { Actor, Holding } from "../actor/actor.js";
import type { Cell } from "../refs/target.js";
import { exited } from "../support/errors.js";
import type { Host } from "./host.js";
import { Subscribed } from "./pending.js";
import { Alarm } from "../mailbox/receive.js";
import { DOOMED } from "../actor/status.js";
import { IDLE, type Timed } from "./timer-heap.js";
import { PENDING, Wait, type Waiter } from "./wait.js";

/** A message that is to be sent later. It ends with the actor that set it. */
export interface Timer {
  /** Sends nothing more. A message that is in the mailbox already stays there. */
  cancel(): void;
}

export class MessageTimer implements Timer, Timed, Holding {
  due = 0;
  order = 0;
  slot = IDLE;

  constructor(
    private readonly owner: Actor,
    private readonly to: Cell,
    private readonly message: unknown,
    delay: number,
    private readonly period: number | undefined,
  ) {
    const { host } = owner.system;
    host.timers.at(this, host.now() + delay);
    owner.hold(this);
  }

  expire(): void {
    const { owner, period } = this;
    if (owner.status >= DOOMED) return;
    if (period === undefined) owner.drop(this);
    else {
      // Ticks keep their phase, and those that were missed are skipped rather than sent in a burst.
      const { host } = owner.system;
      host.timers.at(this, this.due + period * (Math.floor((host.now() - this.due) / period) + 1));
    }
    this.to.deliver(this.message, owner);
  }

  cancel(): void {
    this.owner.drop(this);
    this.owner.system.host.timers.cancel(this);
  }

  release(): void {
    this.cancel();
  }
}

/** An actor's sleep. Async code cannot be halted as a generator is, so there it fails when the actor dies. */
export class Pause extends Subscribed<void> {
  private holding: Holding | undefined = undefined;

  constructor(
    private readonly actor: Actor,
    private readonly ms: number,
  ) {
    super(actor.system.host);
  }

  get description(): string {
    return `a sleep of ${this.ms} ms`;
  }

  override [Symbol.iterator](): ReturnType<Sleep[typeof Symbol.iterator]> {
    return new Sleep(this.host, this.ms)[Symbol.iterator]();
  }

  override expire(): void {
    this.resolve();
  }

  protected subscribe(): void {
    const { actor, host } = this;
    host.timers.at(this, host.now() + this.ms);
    actor.hold((this.holding = { release: (reason) => void this.reject(exited(actor.name, reason)) }));
  }

  protected override release(): void {
    this.host.timers.cancel(this);
    if (this.holding !== undefined) this.actor.drop(this.holding);
  }
}

/** Waits on the kernel's clock. A sleep of 0 only goes to the back of the run queue. */
export class Sleep extends Wait<void> {
  private alarm: Alarm | undefined = undefined;

  constructor(
    private readonly clock: Host,
    private readonly ms: number,
  ) {
    super();
  }

  get description(): string {
    return `a sleep of ${this.ms} ms`;
  }

  override get host(): Host {
    return this.clock;
  }

  poll(waiter: Waiter): void | typeof PENDING {
    if (this.alarm !== undefined) return this.alarm.rung ? undefined : PENDING;
    this.alarm = new Alarm(waiter);
    if (this.ms === 0) this.alarm.expire();
    else this.clock.timers.at(this.alarm, this.clock.now() + this.ms);
    return PENDING;
  }

  cancel(): void {
    if (this.alarm !== undefined) this.clock.timers.cancel(this.alarm);
  }
}
