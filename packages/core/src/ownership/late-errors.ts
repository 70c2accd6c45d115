import type { Actor } from "../actor/actor.js";
import { DEAD } from "../actor/status.js";
import { isError, show, TroupeError } from "../support/errors.js";

/** Logs an error from the code of an actor that is ending or dead, unless it only tells of that end. */
export function reportLateError(actor: Actor, error: unknown): void {
  if (tellsOfExit(actor, error)) return;
  const { reporter } = actor.system;
  if (actor.status !== DEAD) reporter.cleanupFailed(actor, error);
  else reporter.failure("error", actor, error, () => `${actor.name} threw after it had exited: ${show(error)}`);
}

/** The exit reason itself, the abort of the actor's signal, or the failure of its own sleep or call. */
function tellsOfExit(actor: Actor, error: unknown): boolean {
  if (error instanceof TroupeError && error.code === "exited" && error.actor === actor.name) return true;
  return isAbort(error) || (isError(error) && error === actor.reason);
}

/** Whether `error` is what Node's APIs, and `throwIfAborted`, throw for a signal that was aborted with no reason. */
export function isAbort(error: unknown): boolean {
  return typeof error === "object" && error !== null && "name" in error && error.name === "AbortError";
}
