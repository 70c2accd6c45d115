import { types } from "node:util";
import type { Effect } from "effection";
import { Callback, Tick } from "../ownership/loop-task.js";
import type { Actor } from "../actor/actor.js";
import { setCurrentMessage } from "../actor/current-message.js";
import type { Sender } from "../refs/target.js";
import { exited, invalid, TroupeError } from "../support/errors.js";
import { ExitMessage } from "../refs/exit.js";
import { withoutMember, withMember } from "../support/small-set.js";
import type { Host } from "../scheduler/host.js";
import { expireIfOverdue } from "./expiry.js";
import { GONE, type Letter, type Mailbox } from "./mailbox.js";
import { RETURN_NOW } from "../actor/resumption.js";
import { DEAD, DOOMED } from "../actor/status.js";
import { IDLE, UNBOXED, type Timed } from "../scheduler/timer-heap.js";
import { isPending, Parked, PENDING, Wait, type Waiter } from "../scheduler/wait.js";

/** What a receive gives when no message came in time. */
export const TIMEOUT: unique symbol = Symbol("TIMEOUT");

export type Matcher = (message: never) => unknown;

/** Wakes a waiter when its time is up. */
export class Alarm implements Timed {
  due = UNBOXED;
  order = 0;
  slot = IDLE;
  rung = false;

  constructor(private readonly waiter: Waiter) {}

  expire(): void {
    this.rung = true;
    this.waiter.wake();
  }
}

/** Set while Effection performs an effect. */
let performing: { thened: Parked<unknown> | undefined } | undefined;

/**
 * Effection's `call` takes anything that has a `then` for a promise. If `perform` takes a receive for one, this gives
 * its waiter, which must leave when the effect ends.
 */
export function receiveThenedBy(perform: () => void): Parked<unknown> | undefined {
  const outer = performing;
  const own: typeof performing = (performing = { thened: undefined });
  perform();
  performing = outer;
  return own.thened;
}

/** Takes the oldest message that matches. It can be yielded again once it has finished or been cancelled. */
export class Receive<T> extends Wait<T> {
  /** The last letter that did not match, so that each is tested once. */
  private cursor: Letter | undefined = undefined;
  protected alarm: Alarm | undefined = undefined;
  timeout = UNBOXED;
  // For speed, it is its own iterator, and that iterator's result. It is free for another use while `done`.
  done = true;
  value: unknown = undefined;
  /** Is added only if there is one, so that an idle actor stays small. */
  declare private readonly matcher: Matcher | undefined;

  constructor(
    protected readonly actor: Actor,
    matcher: Matcher | undefined,
    timeout: number,
  ) {
    super();
    this.timeout = timeout;
    if (matcher !== undefined) this.matcher = matcher;
  }

  get description(): string {
    return this.matcher === undefined ? "a message" : "a matching message";
  }

  override get host(): Host {
    return this.actor.system.host;
  }

  override [Symbol.iterator](): Iterator<Effect<unknown>, T, unknown> {
    // Two tasks may run one operation at once, and each needs a cursor and an alarm of its own.
    const own = this.done === true ? this : this.copy();
    own.done = false;
    own.value = undefined;
    return own as Iterator<Effect<unknown>, T, unknown>;
  }

  next(message?: unknown): this {
    const done = (this.done = this.value === this);
    this.value = done ? message : this;
    return this;
  }

  throw(error: unknown): never {
    throw error;
  }

  /** Makes `await` fail, where it would give this object. */
  then(resolve: (value: unknown) => void, reject: (error: unknown) => void): Promise<void> | void {
    if (performing !== undefined)
      return (performing.thened = new Parked<unknown>(this, this.host, resolve, reject)).wake();
    const text =
      "a receive cannot be awaited; write `yield* self.receive()` in a generator, handle the message in `info`, or use an inbox";
    return Promise.reject(new TroupeError("invalid-argument", text, { actor: this.actor.name })).then(resolve, reject);
  }

  poll(waiter: Waiter): T | typeof PENDING {
    const { actor } = this;
    const { mailbox } = actor;
    let message;
    if (actor.status >= DOOMED) message = this.pollWhileDying(waiter);
    else if (this.alarm?.rung && this.hasOnlyTicks()) message = TIMEOUT;
    else {
      try {
        message = this.take();
      } catch (error) {
        this.cancel(waiter);
        throw error;
      }
      if (this.timeout !== Infinity) {
        if (isPending(message)) message = this.checkTimeout(waiter);
        else if (message instanceof Tick) return this.countOn(waiter, message as T);
      }
    }
    if (isPending(message)) mailbox.waiters = withMember(mailbox.waiters, waiter);
    else if (this.alarm !== undefined || this.cursor !== undefined) this.cancel(waiter);
    return message as T;
  }

  cancel(waiter: Waiter): void {
    const { mailbox, system } = this.actor;
    mailbox.waiters = withoutMember(mailbox.waiters, waiter);
    if (this.alarm !== undefined) system.host.timers.cancel(this.alarm);
    this.cursor = this.alarm = undefined;
  }

  /** For the running body: the message that its next step would get, counted as that step; or PENDING to wait for it. */
  takeInThisStep(): unknown {
    return PENDING;
  }

  /** Removes and returns the next match, or returns PENDING. */
  take(): unknown {
    const { actor, matcher } = this;
    const { mailbox } = actor;
    const { bound } = mailbox;
    if (bound?.overflowed) throwOverflow(actor);
    const callbacks = actor.cold?.callbacks;
    if (callbacks?.busy) return PENDING;
    for (let letter = this.nextLetter(); letter !== undefined; letter = this.nextLetter()) {
      if (callbacks !== undefined && letter.message instanceof Callback) {
        callbacks.start(letter);
        if (callbacks.busy || actor.status >= DOOMED) return PENDING;
        continue;
      }
      if (letter.urgent && !applyLifecycle(actor, letter)) continue;
      const { message, sender } = letter;
      if (bound?.dropsExpired && !letter.urgent && expireIfOverdue(sender)) continue;
      if (matcher !== undefined && !this.matches(matcher, letter)) {
        this.cursor = letter;
        continue;
      }
      mailbox.remove(letter);
      if (!wanted(sender)) continue;
      if (mailbox.propagator !== undefined) mailbox.context = letter.context;
      return setCurrentMessage(actor, message, sender);
    }
    // An actor that waits for any message has finished with the last one, so that one's context ends.
    if (mailbox.propagator !== undefined && matcher === undefined && this.timeout > 0) mailbox.context = undefined;
    bound?.onEmpty?.();
    return PENDING;
  }

  private copy(): Receive<T> {
    return new Receive(this.actor, this.matcher, this.timeout);
  }

  private matches(matcher: Matcher, letter: Letter): unknown {
    try {
      const answer = matcher(letter.message as never);
      if (typeof answer !== "object" || !types.isPromise(answer)) return answer;
      throw invalid("a matcher", "a function that answers at once, not with a promise", matcher);
    } catch (error) {
      const { bound } = this.actor.mailbox;
      if (bound !== undefined) bound.poison = letter;
      throw error;
    }
  }

  private nextLetter(): Letter | undefined {
    let cursor = this.cursor;
    while (cursor !== undefined && cursor.message === GONE) cursor = this.cursor = cursor.previous;
    return this.actor.mailbox.after(cursor);
  }

  /** The timeout goes on counting while a behavior's loop runs `tick`. */
  private countOn(waiter: Waiter, tick: T): T {
    this.checkTimeout(waiter);
    return tick;
  }

  private hasOnlyTicks(): boolean {
    const { mailbox, cold } = this.actor;
    if (mailbox.size === 0 || cold?.callbacks !== undefined) return false;
    for (const { message } of mailbox) if (!(message instanceof Tick)) return false;
    return true;
  }

  private checkTimeout(waiter: Waiter): unknown {
    if (this.timeout === 0 || this.alarm?.rung) return this.actor.cold?.callbacks?.busy ? PENDING : TIMEOUT;
    if (this.alarm === undefined) this.host.timers.timeout((this.alarm = new Alarm(waiter)), this.timeout);
    return PENDING;
  }

  /** A body that receives while dying has run on past its halt, and unwinds again. Its tasks are about to be halted. */
  private pollWhileDying(waiter: Waiter): unknown {
    if (waiter === this.actor) return RETURN_NOW;
    if (this.actor.status !== DEAD) return PENDING;
    this.cancel(waiter);
    throw exited(this.actor.name, this.actor.reason);
  }
}

/** A receive of any message. Its common cases are apart from the rest, so that V8 can inline them. */
export class ReceiveAny extends Receive<unknown> {
  constructor(actor: Actor) {
    super(actor, undefined, Infinity);
  }

  override poll(waiter: Waiter): unknown {
    const { actor } = this;
    const mailbox = actor.usedMailbox;
    if (mailbox !== undefined && this.alarm === undefined && actor.status < DOOMED && mailbox.plain) {
      if (mailbox.size > 0) {
        const message = takeOldest(actor, mailbox);
        if (!isPending(message)) return message;
      } else if (this.timeout === Infinity && mailbox.waiters === undefined) {
        mailbox.waiters = waiter;
        return PENDING;
      }
    }
    return super.poll(waiter);
  }

  override takeInThisStep(): unknown {
    const { actor } = this;
    const { system } = actor;
    const mailbox = actor.usedMailbox!;
    if (mailbox.size === 0 || !mailbox.plain || this.alarm !== undefined) return PENDING;
    if (system.taps !== undefined || actor.wait !== undefined) return PENDING;
    return system.host.countStep() || system.host.checkSlice() ? takeOldest(actor, mailbox) : PENDING;
  }
}

/** For a plain mailbox that is not empty. Gives PENDING if the oldest message is the kernel's own, or was withdrawn. */
function takeOldest(actor: Actor, mailbox: Mailbox): unknown {
  const { head, backlog } = mailbox;
  let sender = mailbox.firstSender;
  let message;
  if (sender !== null) message = mailbox.shiftFirst();
  else if (head === undefined) {
    message = mailbox.shift(backlog!);
    sender = backlog!.sender;
  } else if (head.urgent === true) return PENDING;
  else {
    message = head.message;
    sender = head.sender;
    mailbox.unlink(head);
  }
  return wanted(sender) ? setCurrentMessage(actor, message, sender) : PENDING;
}

function wanted(sender: Sender): boolean {
  return sender === undefined || sender.withdrawn !== true;
}

const lifecycleApplied = new WeakSet<Letter>();

/** Puts an exit signal through the lifecycle handler, once. Returns whether the letter is still there. */
function applyLifecycle(actor: Actor, letter: Letter): boolean {
  const { lifecycle } = actor.settings;
  const exit = letter.message;
  if (lifecycle === undefined || !(exit instanceof ExitMessage) || exit.watch !== undefined) return true;
  if (lifecycleApplied.has(letter)) return true;
  lifecycleApplied.add(letter);
  let replacement: unknown;
  try {
    replacement = lifecycle(exit);
  } finally {
    if (replacement === undefined) actor.mailbox.remove(letter);
    else if (letter.message !== GONE) letter.message = replacement;
  }
  return letter.message !== GONE;
}

function throwOverflow({ mailbox, name }: Actor): never {
  const bound = mailbox.bound!;
  bound.overflowed = false;
  const message = `the mailbox of ${name} overflowed its size of ${bound.size}`;
  throw new TroupeError("full", message, { actor: name });
}
