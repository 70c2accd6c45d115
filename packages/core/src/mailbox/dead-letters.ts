import { Call } from "../refs/call.js";
import type { RefTarget, Sender } from "../refs/target.js";
import { TroupeError } from "../support/errors.js";

/** Why a message was not handled. "lost" is reported once for all the mail of a dead thread, as `{ count }`. */
export type DeadLetterCause =
  "dead" | "full" | "displaced" | "expired" | "unhandled" | "sender-dead" | "unserializable" | "lost";

const explanations: Record<DeadLetterCause, string> = {
  dead: "it is not running",
  full: "its mailbox is full",
  displaced: "a newer message displaced it",
  expired: "its caller no longer waits",
  unhandled: "it has no handler for it",
  "sender-dead": "its sender had already exited",
  unserializable: "it cannot cross to another thread or node",
  lost: "its thread has died",
};

/** Reports a message that nobody will handle, and fails its call if it has one. Returns false, for `send` to return. */
export function undelivered(
  to: RefTarget,
  message: unknown,
  sender: Sender,
  cause: DeadLetterCause,
  exitReason: unknown = "noproc",
): false {
  const text = `message to ${to.name} was not delivered: ${explanations[cause]}`;
  if (sender instanceof Call && !sender.settled) {
    const error =
      cause === "dead"
        ? sender.exitError(to, exitReason)
        : new TroupeError(cause === "unhandled" ? cause : "full", text, { actor: to.name });
    if (cause === "unhandled") sender.reject(error);
    else if (!sender.rejectUndelivered(error)) return false;
  }
  to.system.reporter.deadLetter(to, message, cause, text);
  return false;
}
