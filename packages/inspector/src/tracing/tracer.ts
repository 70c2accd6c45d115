import { Call, maskText, runOwnedBy, show } from "#core";
import type { Actor, Kernel, RefTarget, Sender, Tap, Tracer, WorkerTracing } from "#core";
import type * as otel from "@opentelemetry/api";
import { describeWithCause } from "../model/failure-text.js";
import { patternOf } from "../model/path-pattern.js";
import type { Api } from "./api.js";
import { fromCarrier, toCarrier } from "./carrier.js";

/** What a worker's tracer has from its parent's. */
export interface Settings {
  readonly setup: string | undefined;
  /** Whether the main system has `redact`. That cannot run on a worker, whose spans then say only an error's type. */
  readonly redacted: boolean;
}

/** Beyond this many span names, a new one is only "call" or "crash". */
const MAX_NAMES = 1000;
const MAX_NAME = 200;
/** How long a worker's exit waits for its spans to be exported. */
const FLUSH_MS = 2000;

interface OpenSpan {
  readonly span: otel.Span;
  readonly began: number;
  /** Whether the call is in a mailbox of this system. */
  queued: boolean;
  crashed: boolean;
}

/** Makes one system's spans. */
export class OpenTelemetryTracer implements Tracer, Tap {
  readonly #tracer: otel.Tracer;
  readonly #open = new WeakMap<Call, OpenSpan>();
  readonly #names = new Set<string>();

  constructor(
    private readonly api: Api,
    private readonly system: Kernel,
    private readonly settings: Settings,
    private readonly onWorker: boolean,
    private readonly contexts: Pick<otel.ContextManager, "active" | "with"> = api.context,
  ) {
    this.#tracer = api.trace.getTracer("troupe");
    system.tap(this);
  }

  get worker(): WorkerTracing {
    // A worker runs the build, also when a test runner has loaded this module from its source.
    const module = new URL("../../../../dist/inspector/src/tracing/worker.js", import.meta.url).href;
    return { module, settings: this.settings };
  }

  active(): otel.Context {
    return this.contexts.active();
  }

  run<T>(trace: unknown, action: () => T): T {
    const context = (trace as otel.Context | undefined) ?? this.api.ROOT_CONTEXT;
    return context === this.active() ? action() : this.contexts.with(context, action);
  }

  fields(trace: unknown): object | undefined {
    const span = trace === undefined ? undefined : this.api.trace.getSpanContext(trace as otel.Context);
    return span && this.api.isSpanContextValid(span) ? { trace_id: span.traceId, span_id: span.spanId } : undefined;
  }

  serialize(): unknown {
    return toCarrier(this.api, this.active());
  }

  deserialize(data: unknown): unknown {
    return fromCarrier(this.api, data);
  }

  traceCall(call: Call, inbound: boolean, send: () => unknown): void {
    const { SpanKind, trace } = this.api;
    const { callee, caller } = call;
    const parent = this.active();
    const span = this.#guard(callee, () => {
      const handler = maskText(String(call.name), MAX_NAME);
      const attributes: otel.Attributes = { "troupe.actor": maskText(callee.name), "troupe.call": handler };
      if (caller !== undefined) attributes["troupe.caller"] = maskText(caller.name);
      const kind = inbound ? SpanKind.SERVER : SpanKind.INTERNAL;
      return this.#tracer.startSpan(this.#nameOf(callee, handler, "call"), { kind, attributes }, parent);
    });
    if (span === undefined) return void send();
    if (span.isRecording()) {
      const open = { span, began: this.system.host.now(), queued: false, crashed: false };
      this.#open.set(call, open);
      call.whenSettled(() => this.#end(call, open));
    }
    this.contexts.with(trace.setSpan(parent, span), send);
  }

  delivering(_to: Actor, _message: unknown, sender: Sender): undefined {
    const open = this.#spanOf(sender);
    if (open !== undefined) open.queued = true;
    return undefined;
  }

  received(_actor: Actor, _message: unknown, sender: Sender): void {
    const open = this.#spanOf(sender);
    if (open === undefined) return;
    this.#endWait(open);
    open.span.addEvent("received");
  }

  /** A crash belongs to the span of the call that was being handled. Any other has a span of its own. */
  crashed(actor: Actor, reason: unknown): void {
    this.#guard(actor, () => {
      const open = this.#spanOf(actor.sender);
      const { propagator, context } = actor.mailbox;
      const start = (): otel.Span => {
        const attributes = { "troupe.actor": maskText(actor.name) };
        return this.#tracer.startSpan(this.#nameOf(actor, "crash", "crash"), { attributes }, this.active());
      };
      const span = open?.span ?? propagator!.run(context, start);
      span.setAttribute("troupe.crashed", true);
      this.#recordFailure(span, reason, actor);
      if (open === undefined) span.end();
      else open.crashed = true;
    });
  }

  flush(): Promise<void> {
    const registered: Partial<Pick<otel.ProxyTracerProvider, "getDelegate">> & object =
      this.api.trace.getTracerProvider();
    const provider: { forceFlush?(): Promise<void> } & object = registered.getDelegate?.() ?? registered;
    return new Promise((resolve) => {
      setTimeout(resolve, FLUSH_MS).unref();
      (async () => provider.forceFlush?.())().then(resolve, () => resolve());
    });
  }

  #spanOf(sender: Sender): OpenSpan | undefined {
    return sender instanceof Call ? this.#open.get(sender) : undefined;
  }

  #endWait(open: OpenSpan): void {
    open.queued = false;
    open.span.setAttribute("troupe.mailbox.wait_ms", this.system.host.now() - open.began);
  }

  #end(call: Call, open: OpenSpan): void {
    this.#open.delete(call);
    this.#guard(call.callee, () => {
      if (open.queued) this.#endWait(open);
      if (call.failed && !open.crashed) this.#recordFailure(open.span, call.outcome, call.callee);
      open.span.end();
    });
  }

  #recordFailure(span: otel.Span, reason: unknown, { name }: RefTarget): void {
    if (!span.isRecording()) return;
    const failure = this.system.reporter.viewFailure(reason, name);
    const error = "error" in failure ? failure.error : undefined;
    const type = error?.name ?? "exit";
    const { reason: text, stack } =
      this.onWorker && this.settings.redacted ? { reason: type, stack: undefined } : describeWithCause(failure);
    const code = error?.fields.code;
    span.setAttribute("error.type", error?.type === "TroupeError" && typeof code === "string" ? code : type);
    span.recordException({ name: type, message: text, ...(stack !== undefined && { stack }) });
    span.setStatus({ code: this.api.SpanStatusCode.ERROR, message: text });
  }

  #nameOf(target: RefTarget, what: string, fallback: string): string {
    const name = `${maskText(patternOf(target), MAX_NAME)} ${what}`;
    if (this.#names.size < MAX_NAMES) this.#names.add(name);
    return this.#names.has(name) ? name : fallback;
  }

  /** The SDK runs as no actor, so that none owns its exporter's timers and sockets, and its throw costs only a span. */
  #guard<T>(about: RefTarget, action: () => T): T | undefined {
    try {
      return runOwnedBy(undefined, action);
    } catch (error) {
      this.system.reporter.failure("warn", about, error, () => `tracing failed: ${show(error)}`);
      return undefined;
    }
  }
}
