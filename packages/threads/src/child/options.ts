import { checkCount, checkDuration, checkOptions, checkText, invalid } from "#core";
import { TroupeError } from "troupe";

/** The settings of a worker thread or a child process. An unknown option is refused. */
export interface ThreadOptions {
  /** A label for errors and logs. By default, the path of the child that it was started for. */
  readonly name?: string | undefined;
  /** Milliseconds that its event loop may be stuck before the thread is ended. 10000 by default; Infinity for never. */
  readonly watchdog?: number | undefined;
  /** Megabytes of heap, beyond which the thread is ended. Node's own limit by default. */
  readonly heapLimit?: number | undefined;
  /** How many messages may be on their way to it from any one thread. 100000 by default. */
  readonly buffer?: number | undefined;
}

declare const shared: unique symbol;

/** Describes one thread for several children. It runs while any of them does, once in each system. */
export interface SharedThread {
  readonly [shared]: true;
}

declare const sharedByProcess: unique symbol;

/** Describes one process for several children. It runs while any of them does, once in each system. */
export interface SharedProcess {
  readonly [sharedByProcess]: true;
}

/** The class of every `SharedThread` and `SharedProcess`, and what a dedicated one is made from. */
export class ThreadSettings {
  declare readonly [shared]: true;
  declare readonly [sharedByProcess]: true;
  readonly name: string | undefined;
  readonly watchdog: number;
  readonly heapLimit: number;
  readonly buffer: number;

  constructor(
    options: ThreadOptions,
    readonly isShared: boolean,
    readonly isProcess = false,
  ) {
    checkOptions(`a ${isProcess ? "process" : "thread"}'s options`, options, [
      "name",
      "watchdog",
      "heapLimit",
      "buffer",
    ]);
    const { name, watchdog = 10_000, heapLimit = Infinity, buffer = 100_000 } = options;
    if (checkDuration("watchdog", watchdog) < 10) throw invalid("watchdog", "at least 10 milliseconds", watchdog);
    this.name = name === undefined ? undefined : checkText("name", name);
    this.watchdog = watchdog;
    this.heapLimit = checkCount("heapLimit, in megabytes,", heapLimit, 16);
    this.buffer = checkCount("buffer", buffer, 1);
  }
}

/** Describes a thread that children can share. Give it to `onThread`. It starts nothing. */
export function sharedThread(options: ThreadOptions = {}): SharedThread {
  return new ThreadSettings(options, true);
}

/** Describes a process that children can share. Give it to `onProcess`. It starts nothing. */
export function sharedProcess(options: ThreadOptions = {}): SharedProcess {
  return new ThreadSettings(options, true, true);
}

export function settingsOf(given: ThreadOptions | SharedThread | SharedProcess, isProcess: boolean): ThreadSettings {
  if (!(given instanceof ThreadSettings)) return new ThreadSettings(given as ThreadOptions, false, isProcess);
  if (given.isProcess === isProcess) return given;
  const [wanted, other] = isProcess ? ["Process", "Thread"] : ["Thread", "Process"];
  throw new TroupeError("invalid-argument", `on${wanted} takes options or a shared${wanted}(), not a shared${other}()`);
}
