import { TroupeError } from "troupe";

/**
 * The exit reason of every actor on a thread or in a process that has died, and of a child whose module is bad. Its code
 * is `exited`.
 */
export class ThreadError extends TroupeError {
  /** What happened. For "throw", "unhandled-rejection" and "bad-module", `cause` is the error. */
  readonly kind: "throw" | "unhandled-rejection" | "exit" | "heap-limit" | "stuck" | "bad-module";
  /** What was given to `process.exit`, if `kind` is "exit". */
  readonly exitCode: number | undefined;
  /** The signal that ended a process, such as "SIGSEGV". `kind` is then "exit", with no `exitCode`. */
  declare readonly signal?: string | undefined;

  constructor(
    kind: ThreadError["kind"],
    message: string,
    details?: { actor?: string; cause?: unknown; exitCode?: number },
  ) {
    super("exited", message, details);
    this.kind = kind;
    this.exitCode = details?.exitCode;
  }
}
ThreadError.prototype.name = "ThreadError";
