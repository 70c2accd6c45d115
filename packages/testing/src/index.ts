export type { FaultKind } from "./decisions.js";
export { createNetwork, type Network, type NetworkOptions } from "./network.js";
export type { CheckOptions, FaultOptions, SimulateOptions, Simulation } from "./options.js";
export type { ExpectOptions, Probe } from "./probe.js";
export { SimulationError, type FailureReport, type RunReport } from "./report.js";
export { simulate, type SimulationResult } from "./simulate.js";
export type { TestSystem } from "./test-system.js";
export { withTestSystem, type TestSystemOptions } from "./with-test-system.js";
