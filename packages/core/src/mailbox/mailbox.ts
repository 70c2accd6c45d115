import { Backlog } from "./backlog.js";
import { Bound } from "./bound.js";
import { dropWhenExpired, expireIfOverdue } from "./expiry.js";
import { Call } from "../refs/call.js";
import type { ContextPropagator } from "../system/context.js";
import type { RefTarget, Sender } from "../refs/target.js";
import { undelivered, type DeadLetterCause } from "./dead-letters.js";
import type { SmallSet } from "../support/small-set.js";
import type { BlockedSend } from "./blocked-send.js";
import { wakeAll, type Waiter } from "../scheduler/wait.js";

/**
 * How much mail waits for an actor, and what becomes of mail that has waited in vain. The option `mailbox` takes a
 * `Partial` of this, since `expired` and `keep` need no `size`.
 */
export interface MailboxOptions {
  /** Exit messages, replies and stop requests do not count, and are never refused. */
  readonly size: number;
  /**
   * What a message does to a full mailbox. "block", the default, refuses a plain send and makes `sendWhenReady` wait.
   * "drop" refuses both. "displace" discards the oldest message. "throw" refuses, and fails the actor's next receive.
   */
  readonly overflow?: "block" | "drop" | "displace" | "throw" | undefined;
  /**
   * What becomes of a call whose caller has timed out, aborted or died before a handler began: "handle" it all the
   * same, the default, or "drop" it as a dead letter. With "drop", a machine's postponed mail counts toward `size`.
   */
  readonly expired?: "handle" | "drop" | undefined;
  /**
   * Whether mail that a supervised child had not begun when it died goes to its next instance, in order. The message
   * that it was handling never does. False by default.
   */
  readonly keep?: boolean | undefined;
}

/** A message on its way from one queue to another. */
export interface Mail {
  readonly message: unknown;
  readonly sender: Sender;
  /** The sender's context, in a system that carries contexts. */
  readonly context: unknown;
}

/** Replaces the message of a letter that has left its mailbox. */
export const GONE: unique symbol = Symbol("gone");

export class Letter {
  next: Letter | undefined = undefined;
  /** The sender's context, in a system that carries contexts. */
  declare context: unknown;

  constructor(
    public message: unknown,
    public sender: Sender,
    /** Kept after removal, so that a selective receive can find its place again. */
    public previous: Letter | undefined,
    /** From the kernel or a behavior's own machinery, and so outside the bound. */
    readonly urgent: boolean,
  ) {}
}

/** From this many messages on, plain mail goes to the backlog. */
const DEEP = 16;

/**
 * A doubly linked queue of letters. For speed, plain mail may also be before and after them, and becomes a letter only
 * if it has to: the message that found the mailbox empty, and a backlog.
 */
export class Mailbox {
  private first: unknown = undefined;
  /** Null unless there is a message before the letters. */
  firstSender: Sender | null = null;
  /** The first letter. `after` gives the first message, whatever form it has. */
  head: Letter | undefined = undefined;
  private tail: Letter | undefined = undefined;
  /** Undefined whenever it would be empty. */
  backlog: Backlog | undefined = undefined;
  size = 0;
  waiters: SmallSet<Waiter> = undefined;
  bound: Bound | undefined;
  // These two exist only in a system that carries contexts.
  declare readonly propagator: ContextPropagator | undefined;
  /** The context that the owner's code runs in: that of the message it is dealing with, or at first its spawner's. */
  declare context: unknown;

  constructor(owner: RefTarget, options: Partial<MailboxOptions> | undefined) {
    this.bound = options && new Bound(owner, options, new Mailbox(owner, undefined));
    if (owner.system.propagator === undefined) return;
    this.propagator = owner.system.propagator;
    this.context = this.propagator.current();
  }

  /** Gives options to an empty mailbox that has none, for a proxy that learns them from its thread. */
  adopt(owner: RefTarget, options: Partial<MailboxOptions>): void {
    this.bound ??= new Bound(owner, options, new Mailbox(owner, undefined));
  }

  /** Whether a message needs no more bookkeeping than its place in the queue. */
  get plain(): boolean {
    return this.bound === undefined && this.propagator === undefined;
  }

  /** Adds a message if the bound allows it. */
  accept(message: unknown, sender: Sender): boolean {
    if (this.backlog !== undefined) this.backlog.push(message, sender);
    else if (this.bound !== undefined) return this.acceptWithin(this.bound, message, sender);
    else if (this.size === 0 && this.propagator === undefined) {
      this.first = message;
      this.firstSender = sender;
    } else if (this.size < DEEP || this.propagator !== undefined) this.append(message, sender, false);
    else this.beginBacklog(message, sender);
    this.size++;
    this.wake();
    return true;
  }

  /** Queues `send` if the mailbox is full and its policy is "block". Returns whether it did. */
  block(send: BlockedSend): boolean {
    const bound = this.bound;
    if (!bound?.full) return false;
    if ((bound.options.overflow ?? "block") !== "block") return false;
    send.waitIn(bound.blocked);
    return true;
  }

  /** Adds a letter that is outside the bound. */
  post(message: unknown, sender: Sender): Letter {
    while (this.backlog !== undefined) this.unpack(this.backlog);
    const letter = this.append(message, sender, true);
    this.size++;
    this.wake();
    return letter;
  }

  /** Puts mail that was accepted earlier ahead of all that is here, whatever the bound. */
  putBack(mail: readonly Mail[]): void {
    const { bound } = this;
    this.unpackFirst();
    for (const { message, sender, context } of mail.toReversed()) {
      if (sender instanceof Call) {
        // It is queued again, so whoever had deferred it no longer owes the reply.
        sender.deferredBy?.removeDeferredCall(sender);
        sender.deferredBy = undefined;
      }
      const letter = this.prepend(message, sender);
      if (this.propagator !== undefined) letter.context = context;
      if (bound === undefined) continue;
      bound.used++;
      if (bound.dropsExpired) this.watchExpiry(bound, letter);
    }
  }

  /** The letter after this one, or the first. */
  after(letter: Letter | undefined): Letter | undefined {
    this.unpackFirst();
    const next = letter === undefined ? this.head : letter.next;
    return next === undefined && this.backlog !== undefined ? this.unpack(this.backlog) : next;
  }

  /** The letters, oldest first. The current one may be removed. */
  *[Symbol.iterator](): Iterator<Letter> {
    for (let letter = this.after(undefined), next; letter !== undefined; letter = next) {
      next = this.after(letter);
      yield letter;
    }
  }

  /** Removes the message that is before the letters. */
  shiftFirst(): unknown {
    const { first } = this;
    this.first = undefined;
    this.firstSender = null;
    this.size--;
    return first;
  }

  /** Removes the oldest message of the backlog. Its sender is then in `backlog.sender`. */
  shift(backlog: Backlog): unknown {
    const message = backlog.shift();
    if (backlog.size === 0) this.backlog = undefined;
    this.size--;
    return message;
  }

  wake(): void {
    const waiters = this.waiters;
    if (waiters === undefined) return;
    this.waiters = undefined;
    wakeAll(waiters);
  }

  remove(letter: Letter): void {
    if (letter.message === GONE) return;
    this.unlink(letter);
    if (this.bound !== undefined && !letter.urgent) this.freePlace(this.bound);
  }

  /** Removes a letter that is known to be here, and does nothing about the bound. */
  unlink(letter: Letter): void {
    const { previous, next } = letter;
    if (previous === undefined) this.head = next;
    else previous.next = next;
    if (next === undefined) this.tail = previous;
    else next.previous = previous;
    letter.message = GONE;
    letter.next = undefined;
    this.size--;
  }

  /** One message no longer counts toward the bound, and the oldest waiting send may take its place. */
  freePlace(bound: Bound): void {
    bound.used--;
    const { watchers } = bound;
    bound.watchers = undefined;
    wakeAll(watchers);
    const letter = bound.blocked.head;
    if (letter === undefined || bound.full) return;
    const send = letter.message as BlockedSend;
    this.asSenderOf(letter, () => send.resolve(this.accept(send.message, send.sender)));
  }

  purge(unwanted: (letter: Letter) => boolean): void {
    for (const letter of this) if (unwanted(letter)) this.remove(letter);
  }

  /**
   * Empties a mailbox that gets no more mail: its ordinary letters go to `take`, and then its blocked sends to
   * `reoffer`.
   */
  drain(take: (message: unknown, sender: Sender, letter: Letter) => void, reoffer: (send: BlockedSend) => void): void {
    const blocked: [Letter, BlockedSend][] = [];
    this.bound?.blocked.purge((letter) => blocked.push([letter, letter.message as BlockedSend]) > 0);
    for (let letter = this.after(undefined); letter !== undefined; letter = this.after(undefined)) {
      const { message, sender } = letter;
      this.remove(letter);
      if (!letter.urgent) this.asSenderOf(letter, () => take(message, sender, letter));
    }
    for (const [letter, send] of blocked) if (!send.settled) this.asSenderOf(letter, () => reoffer(send));
  }

  /** Removes the oldest ordinary message and gives it to `take`, unless it has expired. False if there was none. */
  passOldest(take: (message: unknown, sender: Sender) => void): boolean {
    let letter = this.after(undefined);
    while (letter?.urgent) letter = this.after(letter);
    if (letter === undefined) return false;
    const { message, sender } = letter;
    if (this.bound?.dropsExpired && expireIfOverdue(sender)) return true;
    this.remove(letter);
    this.asSenderOf(letter, () => take(message, sender));
    return true;
  }

  /** Reports all that is left as undelivered. */
  discard(owner: RefTarget, cause: DeadLetterCause, reason: unknown): void {
    if (this.size === 0 && this.bound?.blocked.head === undefined) return;
    this.drain(
      (message, sender) => undelivered(owner, message, sender, cause, reason),
      (send) => send.resolve(undelivered(owner, send.message, send.sender, cause, reason)),
    );
  }

  private append(message: unknown, sender: Sender, urgent: boolean): Letter {
    const letter = new Letter(message, sender, this.tail, urgent);
    if (this.propagator !== undefined) letter.context = this.propagator.current();
    if (this.tail === undefined) this.head = letter;
    else this.tail.next = letter;
    return (this.tail = letter);
  }

  private prepend(message: unknown, sender: Sender): Letter {
    const letter = new Letter(message, sender, undefined, false);
    letter.next = this.head;
    if (this.head === undefined) this.tail = letter;
    else this.head.previous = letter;
    this.size++;
    return (this.head = letter);
  }

  private unpackFirst(): void {
    const sender = this.firstSender;
    if (sender !== null) this.prepend(this.shiftFirst(), sender);
  }

  private beginBacklog(message: unknown, sender: Sender): void {
    (this.backlog = new Backlog()).push(message, sender);
  }

  private unpack(backlog: Backlog): Letter {
    this.size++;
    return this.append(this.shift(backlog), backlog.sender, false);
  }

  private acceptWithin(bound: Bound, message: unknown, sender: Sender): boolean {
    while (bound.full) {
      if (bound.options.overflow === "displace" && this.displaceOldest(bound)) continue;
      if (bound.options.overflow === "throw") {
        bound.overflowed = true;
        this.wake();
      }
      return undelivered(bound.owner, message, sender, "full");
    }
    const letter = this.append(message, sender, false);
    bound.used++;
    this.size++;
    this.wake();
    if (bound.dropsExpired) this.watchExpiry(bound, letter);
    return letter.message !== GONE;
  }

  private displaceOldest(bound: Bound): boolean {
    if (bound.displacePostponed?.()) return true;
    let oldest = this.head;
    while (oldest?.urgent) oldest = oldest.next;
    if (oldest !== undefined) this.drop(bound, oldest, "displaced");
    return oldest !== undefined;
  }

  private watchExpiry(bound: Bound, letter: Letter): void {
    if (!(letter.sender instanceof Call)) return;
    dropWhenExpired(letter.sender, {
      holds: () => letter.message !== GONE,
      drop: () => this.drop(bound, letter, "expired"),
    });
  }

  private drop(bound: Bound, letter: Letter, cause: DeadLetterCause): void {
    const { message, sender } = letter;
    this.remove(letter);
    undelivered(bound.owner, message, sender, cause);
  }

  private asSenderOf(letter: Letter, action: () => void): void {
    if (this.propagator === undefined) action();
    else this.propagator.run(letter.context, action);
  }
}
