import { EFFECTION_COPY_HINT, isFromOtherEffection } from "../support/copies.js";
import { TroupeError } from "../support/errors.js";
import type { AnyRef } from "./ref.js";

/** One watch on one actor. Pass it to `unwatch`, or compare it with an `Exit`'s `watch`. */
export interface Watch {
  readonly target: AnyRef;
}

/** The message that tells of a watched or linked actor's death, or of an exit signal. */
export interface Exit {
  readonly type: "exit";
  /** Undefined for a stop request from outside any actor. */
  readonly from: AnyRef | undefined;
  /** "normal", "shutdown", "killed", "noproc", "noconnection", or whatever was thrown or given. */
  readonly reason: unknown;
  /** The watch that asked for this message. Undefined for a link or a signal. */
  readonly watch: Watch | undefined;
}

export class ExitMessage implements Exit {
  readonly type = "exit";

  constructor(
    readonly from: AnyRef | undefined,
    readonly reason: unknown,
    readonly watch: Watch | undefined,
  ) {}
}

/** An exit signal that a supervisor has had from an actor in its own tree. */
export class DescendantExit extends ExitMessage {}

/** Tells an `Exit` from any other message, even one that looks like it. */
export function isExit(message: unknown): message is Exit {
  return message instanceof ExitMessage;
}

/** Whether `reason` is that of an orderly end. */
export function isOrderly(reason: unknown): boolean {
  return reason === "normal" || reason === "shutdown";
}

/** The errors that `throwOnExit` has made of a request to stop, or of a linked actor's shutdown. */
const shutdownErrors = new WeakSet<object>();

/** The exit reason for a thrown value. A throw is a crash, even of the string "normal", unless a shutdown caused it. */
export function crashReason(thrown: unknown): unknown {
  if (isFromOtherEffection(thrown)) {
    return new TroupeError("invalid-argument", `an operation ${EFFECTION_COPY_HINT}`, { cause: thrown });
  }
  if (thrown instanceof TroupeError && shutdownErrors.has(thrown)) return "shutdown";
  return isOrderly(thrown) ? new Error(`threw the string "${String(thrown)}"`, { cause: thrown }) : thrown;
}

/**
 * A lifecycle handler that turns every exit signal, a normal one too, into an error at the next receive. If the error
 * for a stop or a "shutdown" is not caught, the actor exits with "shutdown", which is no crash.
 */
export function throwOnExit({ from, reason }: Exit): never {
  const message = from === undefined ? "asked to stop" : `exit signal from ${from.name}`;
  const error = new TroupeError("exited", message, { actor: from?.name, cause: reason });
  if (reason === "shutdown") shutdownErrors.add(error);
  throw error;
}
