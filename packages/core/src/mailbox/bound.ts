import type { RefTarget } from "../refs/target.js";
import type { Waiter } from "../scheduler/wait.js";
import type { SmallSet } from "../support/small-set.js";
import type { Letter, Mailbox, MailboxOptions } from "./mailbox.js";

/** What only a mailbox with options needs. */
export class Bound {
  readonly size: number;
  readonly dropsExpired: boolean;
  /** It passes `size` only by mail that had been accepted already: held, kept or postponed. */
  used = 0;
  /** Places that are set aside for mail which a dying instance may hand over. */
  reserved = 0;
  /** Set while mail that was accepted elsewhere comes in, which must not be refused now. */
  lifted = false;
  overflowed = false;
  /** Waiters that are woken once, when a message next leaves. */
  watchers: SmallSet<Waiter> = undefined;
  /** The last letter that a matcher threw on. It is still queued, but must not crash the next instance too. */
  poison: Letter | undefined = undefined;
  /** Displaces the oldest of the postponed mail that counts toward this bound, and tells whether there was any. */
  displacePostponed: (() => boolean) | undefined = undefined;
  /** Is called whenever a receive finds nothing to take. */
  onEmpty: (() => void) | undefined = undefined;

  constructor(
    readonly owner: RefTarget,
    readonly options: Partial<MailboxOptions>,
    /** Waiting sends, oldest first. */
    readonly blocked: Mailbox,
  ) {
    this.size = options.size ?? Infinity;
    this.dropsExpired = options.expired === "drop";
  }

  get full(): boolean {
    return this.used + this.reserved >= this.size && !this.lifted;
  }
}
