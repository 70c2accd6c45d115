import type { Kernel } from "#core";
import type { Channel } from "../mesh/channel.js";
import type { ThreadSettings } from "../child/options.js";
import type { Vitals } from "../thread/heartbeat.js";
import type { Boot } from "../thread/protocol.js";

/** How a worker ended, as far as can be seen from outside it. */
export interface Ending {
  readonly exitCode: number | undefined;
  readonly signal?: NodeJS.Signals | undefined;
  readonly outOfHeap?: boolean;
  /** What was thrown, if the worker ended by a throw and Node has kept it. */
  readonly thrown?: { readonly error: unknown } | undefined;
  /** Whether the worker could not be started. `thrown` then says why. */
  readonly neverRan?: boolean;
  /** The plain messages that it had accepted for sending, and that never left. */
  readonly unsent?: number;
}

/** What a worker's system runs in: a worker thread, or a child process. */
export interface Runner {
  readonly channel: Channel;
  /** Only for a process. */
  readonly pid?: number | undefined;
  /** What its log lines are marked with. */
  readonly logFields: object;
  /** Without these it has no watchdog. */
  readonly vitals: Vitals | undefined;
  lineTaken?(): void;
  /** Ends it at once. May be called more than once. */
  terminate(): void;
}

/** Starts a worker. `ended` is called later, once all that the worker sent has been taken or can be drained. */
export type Launch = (boot: Boot, settings: ThreadSettings, ended: (ending: Ending) => void) => Runner;

/** How a simulation runs the workers of a system, in place of real threads and processes. */
export interface WorkerStandIn {
  launcherFor(system: Kernel): Launch;
}

/** A worker cannot always be ended, as within a native call. After this long it counts as dead anyway. */
export const TERMINATE_GRACE = 2000;
