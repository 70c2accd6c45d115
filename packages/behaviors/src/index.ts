export type { Definition } from "./code.js";
export type { Context, InitContext } from "./context.js";
export * from "./daemon/index.js";
export { readState, readStatus, resume, suspend, type ActorStatus } from "./debug.js";
export { dynamicSupervisor, type DynamicSupervisorOptions, type DynamicSupervisorRef } from "./dynamic-supervisor.js";
export { eventHandler, type EventHandlerOptions, type HandlerContext, type HandlerSpec } from "./event/handler.js";
export { genEvent, type EventRef } from "./event/ref.js";
export { genFsm } from "./fsm/code.js";
export type { FsmContext } from "./fsm/types.js";
export { genActor, recur, type Recur, type StateFunction } from "./gen-actor.js";
export { genBehavior, type BehaviorOptions, type BehaviorRef } from "./gen-behavior.js";
export { genServer, type ServerOptions } from "./gen-server.js";
export { groups, type Group, type GroupsRef } from "./groups.js";
export { actor, task, type Child } from "./plain.js";
export { pool, type PoolOptions } from "./pool.js";
export { receiveMatch, type Clauses } from "./receive-match.js";
export type { Reply } from "./reply.js";
export type { Caller, ServerRef } from "./server-ref.js";
export type { SupervisorRef } from "./supervisor/ref.js";
export type { ChildInfo } from "./supervisor/slot.js";
export { supervisor, type SupervisorOptions, type SupervisorSpec } from "./supervisor/spec.js";
export {
  taskSupervisor,
  type JobOptions,
  type TaskSupervisorOptions,
  type TaskSupervisorRef,
} from "./task-supervisor.js";
export { upgrade } from "./upgrade.js";
