export { formatSnapshot, type FormatOptions } from "./format.js";
export { inspector, type InspectorOptions } from "./inspector.js";
export { createMetrics, type Metrics, type MetricsOptions } from "./metrics.js";
