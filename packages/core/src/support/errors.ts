import { inspect, types } from "node:util";
import { troupeCopyHint } from "./copies.js";
import { maskText } from "./secrets.js";
import { errorText, isError, summarize } from "./summarize.js";

export { isError };

/** Why an operation failed. Codes are stable; messages may improve. New releases may add codes. */
export type ErrorCode =
  | "invalid-argument"
  | "timeout"
  | "noproc"
  | "exited"
  | "cycle"
  | "full"
  | "closed"
  | "duplicate"
  | "not-found"
  | "unhandled"
  | "running"
  | "restarting"
  | "cancelled"
  | "migration-failed"
  | "unserializable"
  | "violation"
  | "nondeterministic"
  | "stale-token"
  | "injected"
  | "conflict"
  | "store-failed"
  | "unreadable"
  | "noconnection";

/** Every error that Troupe itself raises. */
export class TroupeError extends Error {
  /** What went wrong, for programs to test. */
  readonly code: ErrorCode;
  /** The name of the actor concerned, if there is one. */
  readonly actor: string | undefined;
  /**
   * True if this is the failure of a call that no handler has begun or ever will, so that it is safe to retry. False
   * if that is not known, as after a timeout.
   */
  declare readonly undelivered: boolean;

  constructor(code: ErrorCode, message: string, details?: { actor?: string; cause?: unknown }) {
    super(message, details);
    this.code = code;
    this.actor = details?.actor;
  }
}
TroupeError.prototype.name = "TroupeError";
Object.defineProperty(TroupeError.prototype, "undelivered", { value: false, writable: true });

/** The error, or a copy of it that does not say `undelivered`. That holds only for the call that it was made for. */
export function withoutUndelivered(error: unknown): unknown {
  if (!(error instanceof TroupeError) || !error.undelivered) return error;
  const copy = new TroupeError(error.code, error.message, "cause" in error ? { cause: error.cause } : undefined);
  return Object.assign(copy, error, { stack: error.stack, undelivered: false });
}

/** Calls a hook that nothing waits for. Its failure goes to `report` even if it is async, and never ends the process. */
export function callHook<A>(hook: (arg: A) => unknown, arg: A, report: (error: unknown, arg: A) => void): void {
  try {
    const result = hook(arg);
    if (types.isPromise(result)) result.catch((error) => report(error, arg));
  } catch (error) {
    report(error, arg);
  }
}

/** A short, single-line rendering of any value, for an error message or a log line. Its secrets are masked. */
export function show(value: unknown): string {
  try {
    if (isError(value)) return errorText(value);
    const summary = summarize(value);
    if (typeof summary === "string" && typeof value !== "string") return maskText(summary, 300);
    const text = inspect(summary, { depth: 1, breakLength: Infinity, maxArrayLength: 5, maxStringLength: 80 });
    const kind = types.isMap(value) ? "Map " : types.isSet(value) ? "Set " : "";
    return kind + (text.length > 300 ? `${text.slice(0, 300)}…` : text);
  } catch {
    return "[unprintable]";
  }
}

export function invalid(what: string, expected: string, given: unknown): TroupeError {
  return new TroupeError(
    "invalid-argument",
    `${what} must be ${expected}, but got ${show(given)}${troupeCopyHint(given)}`,
  );
}

/** The error for those who were waiting on an actor when it exited. */
export function exited(actor: string, reason: unknown, before = ""): TroupeError {
  const code = reason === "noproc" || reason === "noconnection" ? reason : "exited";
  const what = reason === "noproc" ? "is not running" : `exited${before} with ${show(reason)}`;
  return new TroupeError(code, `${actor} ${what}`, { actor, cause: reason });
}
