export type { Context, InitContext } from "./context.js";
export * from "./daemon/index.js";
export { genServer, type Definition, type ServerOptions } from "./gen-server.js";
export { actor, task, type Child } from "./plain.js";
export type { Reply } from "./reply.js";
export type { Caller, ServerRef } from "./server-ref.js";
export type { SupervisorRef } from "./supervisor/ref.js";
export type { ChildInfo } from "./supervisor/slot.js";
export { supervisor, type SupervisorOptions, type SupervisorSpec } from "./supervisor/spec.js";
