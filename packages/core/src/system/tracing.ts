import type { Actor } from "../actor/actor.js";
import type { Call } from "../refs/call.js";
import type { Kernel } from "./system.js";

/** The system option `tracing`, as `openTelemetry` of troupe/inspector makes it. */
export interface Tracing {
  readonly [Symbol.toStringTag]: "Tracing";
}

/** What the kernel asks of a tracing library. A trace is that library's context. No method throws an error of its own. */
export interface Tracer {
  /** How a worker makes its own tracer: `module` exports a `WorkerTracerFactory`, which is given `settings`. */
  readonly worker: WorkerTracing;
  /** The trace that the running code is in. */
  active(): unknown;
  /** With undefined, `action` runs in no trace. */
  run<T>(trace: unknown, action: () => T): T;
  /** What a trace adds to log lines. */
  fields(trace: unknown): object | undefined;
  /** The active trace as plain data for another thread or node, or undefined if there is none. */
  serialize(): unknown;
  /** `data` comes from another node, and may be anything. */
  deserialize(data: unknown): unknown;
  /** Runs `send` within a span that ends with `call`. An `inbound` call was made on another thread or node. */
  traceCall(call: Call, inbound: boolean, send: () => unknown): void;
  crashed(actor: Actor, reason: unknown): void;
  /** Exports the finished spans, before a worker or a daemon exits. */
  flush(): Promise<void>;
}

export interface WorkerTracing {
  readonly module: string;
  readonly settings: unknown;
}

export type WorkerTracerFactory = (
  system: Kernel,
  settings: never,
  load: (module: string) => Promise<unknown>,
) => Promise<Tracer>;

/** The class of every `Tracing`. */
export class TracingOption implements Tracing {
  constructor(readonly createTracer: (system: Kernel) => Tracer) {}

  get [Symbol.toStringTag](): "Tracing" {
    return "Tracing";
  }
}
