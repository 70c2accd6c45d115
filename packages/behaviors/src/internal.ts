// What the other packages build on. They import it as `#behaviors`, which users cannot.
export { Behavior, LoopTask } from "./loop/behavior.js";
export { outcome, asOperation } from "./loop/callback.js";
export { DynamicHandle } from "./supervisor/dynamic.js";
export { DELETE, EntityAddress } from "./entities/address.js";
export { EntitiesSpec } from "./entities/entities.js";
export type { Entity } from "./entities/entity.js";
export { MailQueue, type KeyedMail } from "./entities/mail-queue.js";
export { entitySettingsOf } from "./entities/options.js";
export type { EntityRouter } from "./entities/router.js";
export type { EntityTable } from "./entities/table.js";
export { EventHandle } from "./event/ref.js";
export { GroupsHandle, GroupTable } from "./groups.js";
export { childSpec, type ChildRef } from "./actor/actor-and-task.js";
export { backoffDelay, backoffResets, RestartWindow } from "./supervisor/policy.js";
export { SupervisorHandle } from "./supervisor/ref.js";
export { Supervision } from "./supervisor/supervision.js";
export { TasksHandle } from "./supervisor/tasks.js";
export type { HttpStandIn, Listening } from "./daemon/drain.js";
