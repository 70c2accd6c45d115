// What the other packages build on. They import it as `#behaviors`, which users cannot.
export { Behavior, Control } from "./behavior.js";
export { outcome, remainder, type Eventually, type Outcome } from "./callback.js";
export { DynamicHandle } from "./dynamic-supervisor.js";
export { EventHandle } from "./event/ref.js";
export { GroupsHandle, GroupTable } from "./groups.js";
export { childSpec, type ChildRef } from "./plain.js";
export { backoffDelay, backoffResets, callsForRestart, RestartWindow } from "./supervisor/policy.js";
export { SupervisorHandle } from "./supervisor/ref.js";
export type { Slot } from "./supervisor/slot.js";
export { Supervision } from "./supervisor/supervision.js";
export { TasksHandle } from "./task-supervisor.js";
