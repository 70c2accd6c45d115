import {
  actorOf,
  Alarm,
  checkDuration,
  checkFunction,
  DEAD,
  DOOMED,
  exited,
  withoutMember,
  PENDING,
  withMember,
} from "#core";
import { Receive, type Actor, type Identity, type Matcher, type Waiter } from "#core";
import type { Source } from "../buffers/source.js";
import { SendNode, PendingSend, type Inlet, type SendAttempt } from "../waits/send.js";

declare const gives: unique symbol;

/** Something that `select` can do, with a value of type `T`. It is only a description, and may be used again. */
export interface SelectCase<out T> {
  readonly [gives]: T;
}

/** The state of one case during one select. */
export interface Arm {
  readonly description: string;
  /** Performs the case and returns the value, or returns PENDING. */
  act(): unknown;
  park(select: SendAttempt, index: number): void;
  /** Releases whatever it holds besides wait queue nodes. */
  withdraw?(): void;
}

export class Case<T> implements SelectCase<T> {
  declare readonly [gives]: T;

  constructor(readonly arm: () => Arm) {}
}

export class ReceiveArm implements Arm {
  constructor(private readonly source: Source) {}

  get description(): string {
    return `a message from ${this.source.label}`;
  }

  act(): unknown {
    return this.source.take();
  }

  park(select: SendAttempt, index: number): void {
    this.source.addReceiver(select, index);
  }
}

class SendArm extends PendingSend implements Arm {
  get description(): string {
    return `room in ${this.inlet.sink.label}`;
  }

  park(select: SendAttempt, index: number): void {
    new SendNode(this, select, index);
  }
}

class MailboxArm implements Arm, Waiter {
  private readonly receive: Receive<unknown>;
  private select: SendAttempt | undefined = undefined;

  constructor(
    private readonly actor: Actor,
    matcher: Matcher | undefined,
  ) {
    this.receive = new Receive(actor, matcher, Infinity);
  }

  get description(): string {
    return this.receive.description;
  }

  act(): unknown {
    const { status, name, reason } = this.actor;
    if (status === DEAD) throw exited(name, reason);
    return status >= DOOMED ? PENDING : this.receive.take();
  }

  park(select: SendAttempt): void {
    this.select = select;
    this.actor.mailbox.waiters = withMember(this.actor.mailbox.waiters, this);
  }

  wake(): void {
    this.select?.wake();
  }

  withdraw(): void {
    this.actor.mailbox.waiters = withoutMember(this.actor.mailbox.waiters, this);
  }
}

export class TimerArm implements Arm {
  private alarm: Alarm | undefined = undefined;
  private select: SendAttempt | undefined = undefined;

  constructor(readonly ms: number) {}

  get description(): string {
    return `${this.ms} ms to pass`;
  }

  act(): unknown {
    return this.alarm?.rung ? undefined : PENDING;
  }

  park(select: SendAttempt): void {
    if (this.alarm !== undefined) return;
    this.select = select;
    this.alarm = new Alarm({ wake: () => select.wake() });
    // Even 0 goes through the run queue, so that a loop which polls cannot starve those that it waits for.
    if (this.ms === 0) this.alarm.expire();
    else select.host.timers.timeout(this.alarm, this.ms);
  }

  withdraw(): void {
    if (this.alarm !== undefined) this.select?.host.timers.cancel(this.alarm);
    this.alarm = undefined;
  }
}

export function sending(inlet: Inlet, message: unknown): SelectCase<boolean> {
  return new Case(() => new SendArm(inlet, message));
}

/** A case for `select` that takes the oldest matching message from the mailbox of an actor, or of an inbox. */
export function mailbox<M, N extends M>(self: Identity<M>, guard: (message: M) => message is N): SelectCase<N>;
export function mailbox<M>(self: Identity<M>, matcher?: (message: M) => boolean): SelectCase<M>;
export function mailbox(self: unknown, matcher?: Matcher): SelectCase<unknown> {
  const actor = actorOf(self);
  if (matcher !== undefined) checkFunction("a matcher", matcher);
  return new Case(() => new MailboxArm(actor, matcher));
}

/** A case for `select` that is chosen when no other has been ready for `ms` milliseconds. With 0, it is the default. */
export function after(ms: number): SelectCase<undefined> {
  checkDuration("the time to select within", ms);
  return new Case(() => new TimerArm(ms));
}
