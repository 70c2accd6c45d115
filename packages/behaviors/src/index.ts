export type { Definition } from "./loop/definition.js";
export type { Context, InitContext } from "./loop/context.js";
export * from "./daemon/index.js";
export { readState, readStatus, resume, suspend, type ActorStatus } from "./control/debug.js";
export { dynamicSupervisor, type DynamicSupervisorOptions, type DynamicSupervisorRef } from "./supervisor/dynamic.js";
export { entities, type EntitiesRef, type EntityRef } from "./entities/entities.js";
export type { DurableOptions, EntitiesOptions } from "./entities/options.js";
export type { EntityStore, StoredEntity } from "./entities/store.js";
export {
  eventHandler,
  type EventHandlerOptions,
  type HandlerContext,
  type HandlerOptions,
  type HandlerSpec,
} from "./event/handler.js";
export { genEvent, type EventOptions, type EventRef } from "./event/ref.js";
export { genFsm } from "./fsm/code.js";
export type { FsmContext, FsmOptions } from "./fsm/types.js";
export { genActor, recur, type Recur, type StateFunction } from "./actor/gen-actor.js";
export { genBehavior, type BehaviorOptions, type BehaviorRef } from "./server/gen-behavior.js";
export { genServer, type ServerOptions } from "./server/gen-server.js";
export { groups, type Group, type GroupsRef } from "./groups.js";
export { actor, task, type Child } from "./actor/actor-and-task.js";
export { pool, type PoolOptions } from "./supervisor/pool.js";
export { receiveMatch, type Clauses } from "./actor/receive-match.js";
export type { Reply } from "./loop/reply.js";
export type { Caller, ServerRef } from "./server/ref.js";
export type { Strategy } from "./supervisor/policy.js";
export type { SupervisorRef } from "./supervisor/ref.js";
export type { ChildInfo } from "./supervisor/child.js";
export { supervisor, type SupervisorOptions, type SupervisorSpec } from "./supervisor/spec.js";
export {
  taskSupervisor,
  type JobOptions,
  type TaskSupervisorOptions,
  type TaskSupervisorRef,
} from "./supervisor/tasks.js";
export { upgrade, type UpgradeOptions } from "./control/upgrade.js";
