import {
  checkChoice,
  checkCount,
  checkDuration,
  checkOptions,
  checkPlainFunction,
  checkText,
} from "../support/check.js";
import type { Exit } from "../refs/exit.js";
import type { MailboxOptions } from "../mailbox/mailbox.js";
import { checkName, type NameFor } from "../refs/names.js";

/** What any actor can be given, whether it is spawned, started or supervised. */
export interface ActorOptions<R = never> {
  /**
   * A label for logs and errors. It need not be unique. A supervised child is labelled by its path, which ends in this
   * name under a dynamic or task supervisor, and elsewhere in its id.
   */
  readonly name?: string | undefined;
  /** A name to register the actor under for as long as it lives. */
  readonly register?: NameFor<R> | undefined;
  /** Unbounded by default. */
  readonly mailbox?: Partial<MailboxOptions> | undefined;
  /** Turns exit signals into messages from the start. False by default. */
  readonly trapExit?: boolean | undefined;
  /**
   * Replaces the reaction to every exit signal but a kill. It runs at the next receive, which gets the message that
   * it returns, or the error that it throws. If it returns undefined, the signal is ignored.
   */
  readonly lifecycle?: ((exit: Exit) => unknown) | undefined;
  /** Sees each message as it is sent, on the sender's stack. One for which it returns false is refused. */
  readonly filter?: ((message: unknown) => boolean) | undefined;
  /** Milliseconds that the actor gets to stop when asked, and to clean up. 5000 by default; 0 kills it at once. */
  readonly stopTimeout?: number | undefined;
}

export type Settings = ActorOptions;

export const ACTOR_OPTIONS = ["name", "register", "mailbox", "trapExit", "lifecycle", "filter", "stopTimeout"];

export function checkActorOptions(options: Settings): void {
  const { name, register, mailbox, trapExit, lifecycle, filter, stopTimeout } = options;
  if (name !== undefined) checkText("name", name);
  if (register !== undefined) checkName(register);
  if (trapExit !== undefined) checkChoice("trapExit", trapExit, [true, false]);
  if (lifecycle !== undefined) checkPlainFunction("lifecycle", lifecycle);
  if (filter !== undefined) checkPlainFunction("filter", filter);
  if (stopTimeout !== undefined) checkDuration("stopTimeout", stopTimeout);
  if (mailbox === undefined) return;
  checkOptions("mailbox", mailbox, ["size", "overflow", "expired", "keep"]);
  const { size, overflow, expired, keep } = mailbox;
  checkChoice("mailbox.expired", expired ?? "handle", ["handle", "drop"]);
  checkChoice("mailbox.keep", keep ?? false, [true, false]);
  const needsSize = overflow !== undefined || (expired === undefined && keep === undefined);
  if (size !== undefined || needsSize) checkCount("mailbox.size", size, 1);
  checkChoice("mailbox.overflow", overflow ?? "block", ["block", "drop", "displace", "throw"]);
}
