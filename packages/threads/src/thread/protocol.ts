// What a parent and its worker tell each other, besides the protocol of `remote`.
import type { MessagePort } from "node:worker_threads";
import type { ChildOptions } from "troupe";
import type { LogSettings } from "./log.js";

/** A worker's `workerData`. */
export interface Boot {
  readonly incarnation: string;
  readonly port: MessagePort;
  readonly heartbeat: SharedArrayBuffer;
  readonly watchdog: number;
  readonly log: LogSettings;
}

/** What to start, besides its arguments. */
export interface StartRequest {
  readonly module: string;
  readonly exportName: string;
  /** With the child's path as its `name`. */
  readonly options: ChildOptions;
}

/** The options that take effect where the actor runs. */
export const ACTOR_OPTIONS = ["mailbox", "trapExit", "startTimeout", "stopTimeout"] as const;

/** The options that a module may set on its spec, and that its supervisor has to know. */
export const SUPERVISOR_OPTIONS = [
  "restart",
  "significant",
  "restartLimit",
  "backoff",
  "register",
  "stopTimeout",
] as const;

export function pick(options: ChildOptions, keys: readonly (keyof ChildOptions)[]): ChildOptions {
  return Object.fromEntries(keys.filter((key) => options[key] !== undefined).map((key) => [key, options[key]]));
}
