export { createMetrics, type Metrics, type MetricsOptions } from "./metrics/metrics.js";
export { formatSnapshot, type FormatOptions } from "./model/format.js";
export { inspector, type InspectorOptions } from "./server/inspector.js";
export { openTelemetry, type OpenTelemetryOptions } from "./tracing/open-telemetry.js";
