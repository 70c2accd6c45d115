// What a parent and its worker tell each other, besides the protocol of `remote`.
import type { WorkerTracing } from "#core";
import type { ChildOptions, SystemOptions } from "troupe";
import type { LogSettings } from "./log.js";

/** What a worker, thread or process, is started with. It is plain data. */
export interface Boot {
  readonly incarnation: string;
  readonly watchdog: number;
  readonly log: LogSettings;
  /** Whether the parent's system carries contexts. */
  readonly context: boolean;
  readonly tracing: WorkerTracing | undefined;
  /** The options that its system has from the parent's. */
  readonly system: Omit<SystemOptions, "logger" | "redact" | "context" | "tracing">;
}

/** The actors above a child: by the incarnation of each thread on the way to the root, the id of its nearest. */
export type Above = Readonly<Record<string, number>>;

/** What to start, besides its arguments. */
export interface StartRequest {
  readonly module: string;
  readonly exportName: string;
  /** With the child's path as its `name`. */
  readonly options: ChildOptions;
  readonly above: Above;
}

/** The options that take effect where the actor runs. */
export const ACTOR_OPTIONS = ["mailbox", "trapExit", "startTimeout", "stopTimeout"] as const;

/** The options that a module may set on its spec, and that its supervisor has to know. */
export const SUPERVISOR_OPTIONS = [
  "restart",
  "significant",
  "restartLimit",
  "backoff",
  "retry",
  "register",
  "stopTimeout",
] as const;

export function pick(options: ChildOptions, keys: readonly (keyof ChildOptions)[]): ChildOptions {
  return Object.fromEntries(keys.filter((key) => options[key] !== undefined).map((key) => [key, options[key]]));
}
