// What the other packages build on. They import it as `#threads`, which users cannot.
export { createBell, requestBlocking, ring, type Bell } from "./mesh/blocking.js";
export { whyUnsendable } from "./mesh/crossing.js";
export type { Heartbeat } from "./thread/heartbeat.js";
export { Flusher } from "./worker/flusher.js";
export { importModule } from "./thread/module.js";
export type { Channel, ChannelListener } from "./mesh/channel.js";
export type { Launch, WorkerStandIn } from "./runner/runner.js";
export { serve, systemOptionsOf } from "./worker/serve.js";
