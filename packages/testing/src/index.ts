export type { CheckOptions, FaultOptions, SimulateOptions, Simulation } from "./options.js";
export { SimulationError, type FailureReport, type RunReport } from "./report/report.js";
export type { FaultKind } from "./search/decisions.js";
export type { SimulationResult } from "./search/coverage.js";
export { simulate } from "./search/simulate.js";
export type { ExpectOptions, Probe } from "./unit/probe.js";
export type { TestSystem } from "./unit/test-system.js";
export { withTestSystem, type TestSystemOptions } from "./unit/with-test-system.js";
export { createNetwork, type Network, type NetworkOptions } from "./virtual/network.js";
