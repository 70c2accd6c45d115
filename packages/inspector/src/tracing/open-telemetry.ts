// The declarations of this file must not name OpenTelemetry's types, which a user may not have installed.
import { checkOptions, moduleUrl, TracingOption } from "#core";
import type { Tracing } from "troupe";
import { loadApi } from "./api.js";
import { OpenTelemetryTracer } from "./tracer.js";

/** Options of `openTelemetry`. */
export interface OpenTelemetryOptions {
  /**
   * The URL or absolute path of the module that starts your SDK. Each worker thread and child process imports it first.
   * Without it, a worker passes traces on and makes no span, unless Node's `--import` has started an SDK there.
   */
  readonly setup?: URL | string | undefined;
}

/**
 * Makes the system option `tracing`: a span for each call, through the SDK that is registered with OpenTelemetry's API.
 * Throws `invalid-argument` if `@opentelemetry/api` is not installed.
 *
 * @example
 * const system = createSystem({ tracing: openTelemetry({ setup: new URL("./otel.js", import.meta.url) }) });
 */
export function openTelemetry(options: OpenTelemetryOptions = {}): Tracing {
  checkOptions("the options of openTelemetry", options, ["setup"]);
  const setup = options.setup === undefined ? undefined : moduleUrl("setup", options.setup);
  const api = loadApi();
  return new TracingOption(
    (system) => new OpenTelemetryTracer(api, system, { setup, redacted: system.options.redact !== undefined }, false),
  );
}
