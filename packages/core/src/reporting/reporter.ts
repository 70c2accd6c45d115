import { destination, pino, type Level, type Logger } from "pino";
import type { Actor } from "../actor/actor.js";
import { runOwnedBy } from "../ownership/owner.js";
import type { DeadLetterCause } from "../mailbox/dead-letters.js";
import { Invocation } from "../refs/call.js";
import { DescendantExit, ExitMessage, isOrderly } from "../refs/exit.js";
import { targetOf, type AnyRef } from "../refs/ref.js";
import type { RefTarget } from "../refs/target.js";
import type { Host } from "../scheduler/host.js";
import { callHook, isError, show } from "../support/errors.js";
import { maskText } from "../support/secrets.js";
import { read, showFieldsOf, summarize, summarizeState } from "../support/summarize.js";
import type { ContextPropagator } from "../system/context.js";
import { CrashFrames, GiveUps, recordCrash } from "./crashes.js";
import { diagnostics, publishDiagnostics } from "./diagnostics.js";
import { reasonFrom, replaceQuote, summarizeFailure } from "./error-summary.js";
import type { FailureSummary } from "./error-summary.js";
import { isDeadLetterEvent, type SystemEvent } from "./events.js";
import { guardLogger } from "./guard-logger.js";
import type { RedactCall } from "./redact.js";
import { kindOf, Throttle, type Kind } from "./throttle.js";

export type Listener = (event: SystemEvent) => void;

/** A line of Troupe's own. */
export interface Line {
  readonly text: string;
  readonly fields?: object | undefined;
  /** What failed. It is logged as `err` or `reason`, and where the text quotes it, the quote is redacted too. */
  readonly reason?: unknown;
  /** How the text quotes `reason`, if not as `show` does. */
  readonly quote?: string | undefined;
  /** Leaves `reason` out of the fields, because an earlier line had it. */
  readonly brief?: boolean | undefined;
}

/** Under this key each line carries its `Report`, which a worker's logger passes on for the parent's `redact`. */
export const REPORT = Symbol("report");

export interface Report extends Pick<Line, "quote" | "brief"> {
  readonly failure?: FailureSummary;
}

const MAX_NAME = 500;
const MAX_TEXT = 3000;
const OWN_REASONS: readonly unknown[] = ["normal", "shutdown", "killed", "noproc", "noconnection"];

/** Tells a system's listeners and its log what happens. Nothing here throws into the kernel. */
export class Reporter {
  readonly giveUps = new GiveUps();
  /** The actors whose crash has been reported, here or by their thread. */
  readonly crashed = new WeakSet<RefTarget>();
  /** Replaced, never changed, so that a listener may subscribe or leave during an event. */
  private listeners: readonly Listener[] = [];
  /** The recipients of the dead letters that listeners are being told of, each from within a listener of the last. */
  private readonly undeliverable: AnyRef[] = [];
  private readonly frames: CrashFrames;
  private readonly failureLines = new Throttle(100);
  private readonly giveUpLines = new Throttle(100);
  private readonly deadLetterLines = new Throttle(5);
  private readonly warnings = new Throttle(1);
  private readonly listenerFailed = (error: unknown, { ref, type }: SystemEvent): void =>
    this.failure("error", ref, error, () => `a listener for ${type} events threw`);
  private readonly loggerFailed = (error: unknown): void => {
    if (this.warnings.admits("", this.host.now()))
      process.emitWarning(`Troupe could not write to its log: ${show(error)}`);
  };

  constructor(
    private readonly host: Host,
    private cachedLogger: Logger | undefined,
    private readonly redact: RedactCall | undefined,
    private readonly propagator: ContextPropagator | undefined,
  ) {
    this.frames = new CrashFrames(host);
    showFieldsOf(Invocation, ExitMessage, DescendantExit);
  }

  /** By default, to standard error and unbuffered, so that a crash report outlives a crashing process. */
  get logger(): Logger {
    return (this.cachedLogger ??= pino(destination({ fd: 2, sync: true })));
  }

  /** A logger for an actor's own lines. A line that cannot be written is a warning, and no crash. */
  loggerFor({ name, id }: Named): Logger {
    return guardLogger(this.logger.child({ actor: name, actorId: id }), this.loggerFailed);
  }

  subscribe(listener: Listener): () => void {
    const own: Listener = (event) => listener(event);
    this.listeners = [...this.listeners, own];
    return () => void (this.listeners = this.listeners.filter((other) => other !== own));
  }

  emit(event: SystemEvent): void {
    runOwnedBy(undefined, () => this.publish(event));
  }

  private publish(event: SystemEvent): void {
    if (event.type === "crash" && this.isEnabled("warn")) this.crashed.add(targetOf(event.ref));
    if (event.type === "crash" || event.type === "handler-crash") this.frames.release(event);
    recordCrash(event);
    this.giveUps.record(event);
    publishDiagnostics(event);
    for (const listener of this.listeners) callHook(listener, event, this.listenerFailed);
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
    this.propagator?.tracer?.crashed(actor, reason);
    this.emit({ type: "crash", ref: actor.ref, reason });
    if (!this.isEnabled("error")) return;
    const text = `${actor.name} crashed: ${show(reason)}`;
    this.throttled(this.failureLines, "error", actor, kindOf(actor.name, reason, text), () => ({
      text,
      reason,
      fields: {
        ...this.contextFields(actor.mailbox.context),
        lastMessage: this.view(actor.lastMessage, "message", actor.name),
        state: this.view(actor.cold?.hooks && read(actor.cold.hooks, "state"), "state", actor.name),
        mailboxSize: actor.mailbox.size,
      },
    }));
  }

  /** A supervised child has died, and is to be restarted. This says why, unless its crash has. */
  childExited(instance: Actor, reason: unknown): void {
    if (instance.exitKind === "threw" || this.crashed.has(instance) || !this.isEnabled("warn")) return;
    const text = `${instance.name} exited: ${show(reason)}`;
    this.throttled(this.failureLines, "warn", instance, kindOf(instance.name, reason, text), () => ({
      text,
      reason,
      brief: true,
    }));
  }

  /** `supervisor` will not restart `child`. These lines have a limit of their own, which no flood of crashes uses up. */
  giveUp(supervisor: Actor, child: AnyRef, reason: unknown, text: string): void {
    this.emit({ type: "give-up", ref: supervisor.ref, child, reason });
    const [, ...details] = kindOf(supervisor.name, reason, text);
    const kind: Kind = [supervisor.name, ...details];
    this.throttled(this.giveUpLines, "error", supervisor, kind, () => ({ text, reason, brief: true }));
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
    // A listener that forwards events to an actor which cannot take them would otherwise make dead letters for ever.
    const { undeliverable } = this;
    if (undeliverable.length < 2 && !undeliverable.includes(to.ref) && !isDeadLetterEvent(message)) {
      undeliverable.push(to.ref);
      this.emit({ type: "dead-letter", ref: to.ref, message, cause });
      undeliverable.pop();
    }
    this.throttled(this.deadLetterLines, "warn", to, undefined, () => ({
      text,
      fields: { cause, deadLetter: this.view(message, "message", to.name) },
    }));
  }

  /** Logs a line about something that went wrong, within the limit that keeps a crash loop from flooding the log. */
  failure(level: Level, about: Named, reason: unknown, describe: () => string): void {
    if (!this.isEnabled(level)) return;
    const text = describe();
    this.throttled(this.failureLines, level, about, kindOf(about.name, reason, text), () => ({ text, reason }));
  }

  /** A user's message or state, as it may be logged or shown. */
  view(value: unknown, kind: "message" | "state", actor: string): unknown {
    try {
      const given = value === undefined || this.redact === undefined ? value : this.redact(value, kind, actor);
      return kind === "state" ? summarizeState(given) : summarize(given);
    } catch {
      return "[redact threw]";
    }
  }

  /** What an actor threw or exited with, as it may be logged or shown. */
  viewFailure(reason: unknown, actor: string): FailureSummary {
    return summarizeFailure(reason, (value) => {
      // Troupe's own reasons are no secret, and nothing else would say what happened.
      if (this.redact === undefined || value === undefined || OWN_REASONS.includes(value)) return value;
      try {
        return this.redact(value, "error", actor);
      } catch {
        // It may be written for states and messages alone, and that must not cost the report its error.
        return value;
      }
    });
  }

  /** Says how many lines were held back and never counted on a later one. */
  flush(): void {
    const throttles = [this.failureLines, this.giveUpLines, this.deadLetterLines];
    const suppressed = throttles.reduce((sum, throttle) => sum + (throttle.takeSuppressed() ?? 0), 0);
    if (suppressed > 0)
      this.write("warn", "", { text: "some repeated log lines were left out", fields: { suppressed } });
  }

  /** Logs a line, with no limit on how often. Its text and reason are masked; its fields are written as they are. */
  write(level: Level, actor: string, { text, fields, reason, quote, brief }: Line): void {
    if (!this.isEnabled(level)) return;
    try {
      let report: Report = {};
      let described: object | undefined;
      if (reason !== undefined) {
        const failure = this.viewFailure(reason, actor);
        const shown = reasonFrom(failure);
        quote ??= show(reason);
        const redacted = this.redact === undefined ? quote : show(shown);
        report = { failure, quote: redacted, brief };
        text = replaceQuote(text, quote, redacted);
        if (!brief) described = isError(shown) ? { err: shown } : { reason: shown };
      }
      this.logger[level]({ ...fields, ...described, [REPORT]: report }, maskText(text, MAX_TEXT));
    } catch (error) {
      this.loggerFailed(error);
    }
  }

  /** Logs, as it is, a line that a user's code wrote on another thread. */
  relay(level: string, fields: object, text: unknown): void {
    try {
      const write: unknown = Reflect.get(this.logger, level);
      (typeof write === "function" ? write : this.logger.info).call(this.logger, fields, text);
    } catch (error) {
      this.loggerFailed(error);
    }
  }

  private throttled(throttle: Throttle, level: Level, about: Named, kind: Kind | undefined, make: () => Line): void {
    if (!this.isEnabled(level) || !throttle.admits(about.name, this.host.now(), kind)) return;
    const line = make();
    const fields = {
      actor: maskText(about.name, MAX_NAME),
      actorId: about.id,
      ...this.contextFields(),
      ...line.fields,
      suppressed: throttle.takeSuppressed(),
    };
    this.write(level, about.name, { ...line, fields });
  }

  private isEnabled(level: Level): boolean {
    try {
      return this.logger.isLevelEnabled(level);
    } catch (error) {
      this.loggerFailed(error);
      return false;
    }
  }

  /** What a context adds to a line; by default, the present one. */
  private contextFields(context?: unknown): object | undefined {
    try {
      return this.propagator?.fields(context ?? this.propagator.current());
    } catch (error) {
      return { context: `[fields threw ${show(error)}]` };
    }
  }
}

interface Named {
  readonly name: string;
  readonly id: number;
}
