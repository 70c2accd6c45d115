import { Backlog } from "./backlog.js";
import type { ContextPropagator } from "../system/context.js";
import type { RefTarget, Sender } from "../refs/target.js";
import { undelivered, type DeadLetterCause } from "./dead-letters.js";
import type { SmallSet } from "../support/small-set.js";
import type { BlockedSend } from "./blocked-send.js";
import { wakeAll, type Waiter } from "../scheduler/wait.js";

/** A bound on a mailbox. Exit messages, replies and stop requests do not count, and are never refused. */
export interface MailboxOptions {
  readonly size: number;
  /**
   * What a message does to a full mailbox. "block", the default, refuses a plain send and makes `sendWhenReady` wait.
   * "drop" refuses both. "displace" discards the oldest message. "throw" refuses, and fails the actor's next receive.
   */
  readonly overflow?: "block" | "drop" | "displace" | "throw" | undefined;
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

/** What only a bounded mailbox needs. */
class Bound {
  used = 0;
  overflowed = false;
  /** Waiters that are woken once, when a message next leaves. */
  watchers: SmallSet<Waiter> = undefined;
  /** Waiting sends, oldest first. */
  readonly blocked: Mailbox;

  constructor(
    readonly owner: RefTarget,
    readonly options: MailboxOptions,
  ) {
    this.blocked = new Mailbox(owner, undefined);
  }
}

/** From this many messages on, plain mail goes to the backlog. */
const DEEP = 16;

/** A doubly linked queue of letters, and after them a backlog, whose messages become letters only if they have to. */
export class Mailbox {
  head: Letter | undefined = undefined;
  private tail: Letter | undefined = undefined;
  /** Undefined whenever it would be empty. */
  backlog: Backlog | undefined = undefined;
  size = 0;
  waiters: SmallSet<Waiter> = undefined;
  readonly bound: Bound | undefined;
  // These two exist only in a system that carries contexts.
  declare readonly propagator: ContextPropagator | undefined;
  /** The context that the owner's code runs in: that of the message it is dealing with, or at first its spawner's. */
  declare context: unknown;

  constructor(owner: RefTarget, options: MailboxOptions | undefined) {
    this.bound = options && new Bound(owner, options);
    if (owner.system.propagator === undefined) return;
    this.propagator = owner.system.propagator;
    this.context = this.propagator.current();
  }

  /** Whether a message needs no more bookkeeping than its place in the queue. */
  get plain(): boolean {
    return this.bound === undefined && this.propagator === undefined;
  }

  /** Adds a message if the bound allows it. */
  accept(message: unknown, sender: Sender): boolean {
    if (this.backlog !== undefined) this.backlog.push(message, sender);
    else if (this.bound !== undefined && !this.makeRoom(this.bound, message, sender)) return false;
    else if (this.size < DEEP || !this.plain) this.append(message, sender, false);
    else (this.backlog = new Backlog()).push(message, sender);
    this.size++;
    this.wake();
    return true;
  }

  /** Queues `send` if the mailbox is full and its policy is "block". Returns whether it did. */
  block(send: BlockedSend): boolean {
    const bound = this.bound;
    if (bound === undefined || bound.used < bound.options.size) return false;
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

  /** The letter after this one, or the first. */
  after(letter: Letter | undefined): Letter | undefined {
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
    if (this.bound !== undefined && !letter.urgent) this.admitBlocked(this.bound);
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

  purge(unwanted: (letter: Letter) => boolean): void {
    for (const letter of this) if (unwanted(letter)) this.remove(letter);
  }

  /**
   * Empties a mailbox that gets no more mail: its ordinary letters go to `take`, and then its blocked sends to
   * `reoffer`.
   */
  drain(take: (message: unknown, sender: Sender) => void, reoffer: (send: BlockedSend) => void): void {
    const blocked: [Letter, BlockedSend][] = [];
    this.bound?.blocked.purge((letter) => blocked.push([letter, letter.message as BlockedSend]) > 0);
    for (let letter = this.after(undefined); letter !== undefined; letter = this.after(undefined)) {
      const { message, sender } = letter;
      this.remove(letter);
      if (!letter.urgent) this.asSenderOf(letter, () => take(message, sender));
    }
    for (const [letter, send] of blocked) if (!send.settled) this.asSenderOf(letter, () => reoffer(send));
  }

  /** Reports all that is left as undelivered. */
  discard(owner: RefTarget, cause: DeadLetterCause, reason: unknown): void {
    if (this.size === 0) return;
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

  private unpack(backlog: Backlog): Letter {
    this.size++;
    return this.append(this.shift(backlog), backlog.sender, false);
  }

  private makeRoom(bound: Bound, message: unknown, sender: Sender): boolean {
    while (bound.used >= bound.options.size) {
      if (bound.options.overflow !== "displace") {
        if (bound.options.overflow === "throw") {
          bound.overflowed = true;
          this.wake();
        }
        return undelivered(bound.owner, message, sender, "full");
      }
      let oldest = this.head!;
      while (oldest.urgent) oldest = oldest.next!;
      const displaced = oldest.message;
      this.remove(oldest);
      undelivered(bound.owner, displaced, oldest.sender, "displaced");
    }
    bound.used++;
    return true;
  }

  private admitBlocked(bound: Bound): void {
    bound.used--;
    const { watchers } = bound;
    bound.watchers = undefined;
    wakeAll(watchers);
    const letter = bound.blocked.head;
    if (letter === undefined) return;
    const send = letter.message as BlockedSend;
    this.asSenderOf(letter, () => send.resolve(this.accept(send.message, send.sender)));
  }

  private asSenderOf(letter: Letter, action: () => void): void {
    if (this.propagator === undefined) action();
    else this.propagator.run(letter.context, action);
  }
}
