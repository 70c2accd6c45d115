import { destination, pino, type Level, type Logger } from "pino";
import type { Actor } from "../actor/actor.js";
import type { ContextPropagator } from "../system/context.js";
import type { RefTarget } from "../refs/target.js";
import { recordCrash } from "./crashes.js";
import type { DeadLetterCause } from "../mailbox/dead-letters.js";
import { diagnostics, publishDiagnostics } from "./diagnostics.js";
import { callHook, isError, show } from "../support/errors.js";
import type { SystemEvent } from "./events.js";
import { isOrderly } from "../refs/exit.js";
import type { Host } from "../scheduler/host.js";
import { running } from "../actor/running.js";
import { summarize } from "./summarize.js";
import { Throttle } from "./throttle.js";

/** Replaces a message or a state before it is logged or shown. */
export type Redact = (value: unknown, kind: "message" | "state") => unknown;

export type Listener = (event: SystemEvent) => void;

/** Tells a system's listeners and its log what happens. Nothing here throws into the kernel. */
export class Reporter {
  /** Replaced, never changed, so that a listener may subscribe or leave during an event. */
  private listeners: readonly Listener[] = [];
  private readonly failures = new Throttle(100);
  private readonly deadLetters = new Throttle(5);
  private readonly listenerFailed = (error: unknown, { ref, type }: SystemEvent): void =>
    this.failure("error", ref, error, () => `a listener for ${type} events threw`);

  constructor(
    private readonly host: Host,
    private cachedLogger: Logger | undefined,
    private readonly redact: Redact | undefined,
    private readonly propagator: ContextPropagator | undefined,
  ) {}

  /** By default, to standard error and unbuffered, so that a crash report outlives a crashing process. */
  get logger(): Logger {
    return (this.cachedLogger ??= pino(destination({ fd: 2, sync: true })));
  }

  subscribe(listener: Listener): () => void {
    const own: Listener = (event) => listener(event);
    this.listeners = [...this.listeners, own];
    return () => void (this.listeners = this.listeners.filter((other) => other !== own));
  }

  emit(event: SystemEvent): void {
    const outer = running.actor;
    running.actor = undefined;
    recordCrash(event);
    publishDiagnostics(event);
    for (const listener of this.listeners) callHook(listener, event, this.listenerFailed);
    running.actor = outer;
  }

  spawn(actor: Actor): void {
    if (this.listeners.length > 0 || diagnostics.spawn.hasSubscribers) this.emit({ type: "spawn", ref: actor.ref });
  }

  start(actor: Actor): void {
    if (this.listeners.length > 0 || diagnostics.start.hasSubscribers) this.emit({ type: "start", ref: actor.ref });
  }

  exit(actor: Actor): void {
    if (this.listeners.length > 0 || diagnostics.exit.hasSubscribers)
      this.emit({ type: "exit", ref: actor.ref, reason: actor.reason });
  }

  crash(actor: Actor, reason: unknown): void {
    if (isOrderly(reason)) return;
    this.emit({ type: "crash", ref: actor.ref, reason });
    this.write(this.failures, "error", actor, () => [
      `${actor.name} crashed: ${show(reason)}`,
      {
        ...this.propagator?.fields(actor.mailbox.context),
        ...describe(reason),
        lastMessage: this.view(actor.lastMessage, "message"),
        state: this.view(actor.cold?.hooks?.state, "state"),
        mailboxSize: actor.mailbox.size,
      },
    ]);
  }

  cleanupFailed(actor: Actor, error: unknown): void {
    // Effection throws a background task's failure again when it collects that task.
    if (actor.exitKind === "threw" && error === actor.reason) return;
    this.failure("error", actor, error, () => `${actor.name} threw while cleaning up: ${show(error)}`);
  }

  cleanupAbandoned(actor: Actor): void {
    this.failure("warn", actor, actor.reason, () => `the cleanup of ${actor.name} did not end, and was abandoned`);
  }

  stopTimedOut(actor: Actor): void {
    this.failure("warn", actor, "killed", () => `${actor.name} did not stop within its stopTimeout, and is killed`);
  }

  deadLetter(to: RefTarget, message: unknown, cause: DeadLetterCause, text: string): void {
    this.emit({ type: "dead-letter", ref: to.ref, message, cause });
    this.write(this.deadLetters, "warn", to, () => [text, { cause, deadLetter: this.view(message, "message") }]);
  }

  /** Logs a line about something that went wrong, within the limit that keeps a crash loop from flooding the log. */
  failure(level: Level, about: Named, reason: unknown, text: () => string): void {
    this.write(this.failures, level, about, () => [text(), describe(reason)]);
  }

  /** A user's message or state, as it may be logged or shown. */
  view(value: unknown, kind: "message" | "state"): unknown {
    try {
      return summarize(value === undefined || this.redact === undefined ? value : this.redact(value, kind));
    } catch {
      return "[redact threw]";
    }
  }

  /** Says how many lines were held back and never counted on a later one. */
  flush(): void {
    const suppressed = (this.failures.takeSuppressed() ?? 0) + (this.deadLetters.takeSuppressed() ?? 0);
    if (suppressed > 0) this.logger.warn({ suppressed }, "some repeated log lines were left out");
  }

  private write(throttle: Throttle, level: Level, about: Named, line: () => [string, object]): void {
    const { logger } = this;
    if (!logger.isLevelEnabled(level) || !throttle.admits(about.name, this.host.now())) return;
    try {
      const [text, fields] = line();
      const context = this.propagator?.fields(this.propagator.current());
      const suppressed = throttle.takeSuppressed();
      logger[level]({ actor: about.name, actorId: about.id, ...context, ...fields, suppressed }, text);
    } catch (error) {
      process.emitWarning(`Troupe could not write a log line about ${about.name}: ${show(error)}`);
    }
  }
}

interface Named {
  readonly name: string;
  readonly id: number;
}

function describe(reason: unknown): object {
  return isError(reason) ? { err: reason } : { reason: summarize(reason) };
}
