export type { ExpectOptions, Probe } from "./probe.js";
export type { TestSystem } from "./test-system.js";
export { withTestSystem, type TestSystemOptions } from "./with-test-system.js";
