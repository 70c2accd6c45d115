import type { Actor } from "../actor/actor.js";
import type { Finalizer } from "../actor/cold-state.js";
import { Alarm } from "../mailbox/receive.js";
import { DOOMED } from "../actor/status.js";
import { exited } from "../support/errors.js";
import type { Host } from "./host.js";
import { Subscribed } from "./pending.js";
import { PENDING, Wait, type Waiter } from "./wait.js";

/** An actor's sleep. Async code cannot be halted as a generator is, so there it fails when the actor dies. */
export class ActorSleep extends Subscribed<void> {
  private finalizer: Finalizer | undefined = undefined;
  /** Otherwise it is part of the cleanup. */
  private readonly precedesExit: boolean;

  constructor(
    private readonly actor: Actor,
    private readonly ms: number,
  ) {
    super(actor.system.host);
    this.precedesExit = actor.status < DOOMED;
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
    const release = (reason: unknown): void => void this.reject(exited(actor.name, reason));
    if (this.precedesExit && actor.cold?.owned?.begun) release(actor.reason);
    else actor.addFinalizer((this.finalizer = { release, early: this.precedesExit }));
  }

  protected override release(): void {
    this.host.timers.cancel(this);
    if (this.finalizer !== undefined) this.actor.removeFinalizer(this.finalizer);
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
