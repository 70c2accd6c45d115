import { fileURLToPath } from "node:url";
import { checkChoice, checkCount, checkFunction, checkObject, checkOptions, checkRestartOptions, invalid } from "#core";
import type { Backoff, RestartLimit } from "troupe";
import { sharedThread, type ThreadOptions } from "troupe/threads";
import { hrefOf, type Maker } from "../scripts/library.js";
import type { Message, Script, Stage } from "../types.js";

/** The options of `company`: its scripts, its first actors, its worker threads and its limits. */
export interface CompanyOptions<M extends Message = Message> {
  /** The first part of its actors' names, if it is not supervised. "company" by default. */
  readonly name?: string | undefined;
  /** Scripts by name. A module stands for its export of that name, or else its default. Only modules run on workers. */
  readonly scripts?: Readonly<Record<string, Script<M> | URL | string>> | undefined;
  /** Folders of Lua modules, as URLs or absolute paths. `require` searches them, and so does a name that is not registered. */
  readonly luaPath?: readonly (URL | string)[] | undefined;
  /** Builds the tree, at each start and restart of the company. It may be async or a generator. */
  readonly stage?: ((stage: Stage<M>) => unknown) | undefined;
  /** Leaves a new actor's scripts for `load`. False by default. */
  readonly manualLoad?: boolean | undefined;
  /** Reloads a script that fails. Beyond its limit, 3 in 5 s by default, the company gives up. Off by default. */
  readonly reload?: Reload | undefined;
  /** How many workers there are; 4 by default. Each starts when it gets its first actor. */
  readonly workers?: number | undefined;
  /** Makes the company's own thread worker 1. False by default. */
  readonly mainThread?: boolean | undefined;
  /** Assigns unpinned actors whose scripts are all modules to the workers, in turn. False by default. */
  readonly spread?: boolean | undefined;
  /** For each worker's thread. Beyond its `restartLimit`, 3 in 5 s by default, the company gives up. */
  readonly threads?: (Pick<ThreadOptions, "watchdog" | "heapLimit"> & Reload) | undefined;
  /** How many actions may be in progress at once; a tone is one. Unlimited by default. */
  readonly concurrency?: number | undefined;
  /** What would go beyond one of these throws `full`. */
  readonly limits?: Partial<Limits> | undefined;
}

export interface Reload {
  readonly restartLimit?: RestartLimit | undefined;
  /** Without it, there is no delay. */
  readonly backoff?: Backoff | undefined;
}

export interface Limits {
  /** Unlimited by default. */
  readonly actors: number;
  /** Actions that are not finished; a tone is one. 100000 by default. */
  readonly actions: number;
  /** The sum of those actions' audiences. 2000000 by default. */
  readonly messages: number;
  /** Yells in a row, each made by a handler of the last before it has waited for anything. 100000 by default. */
  readonly chain: number;
}

/** What every thread of a company has to know. On a worker, `scripts` has only the modules. */
export interface Rules {
  readonly path: string;
  readonly scripts: ReadonlyMap<string, Maker | string>;
  readonly luaPath: readonly string[];
  /** The bytes that the Lua states of one worker may take. */
  readonly luaMemory: number;
  readonly manualLoad: boolean;
  readonly reload: Reload | undefined;
}

const KEYS = [
  ...["name", "scripts", "luaPath", "stage", "manualLoad", "reload"],
  ...["workers", "mainThread", "spread", "threads", "concurrency", "limits"],
];

export type Settings = ReturnType<typeof settingsOf>;

/** Checks the options, and fills in the defaults. */
export function settingsOf(options: CompanyOptions) {
  checkOptions("company", options, KEYS);
  const { scripts = {}, stage, manualLoad = false, reload, workers = 4, mainThread = false, spread = false } = options;
  const { threads = {}, concurrency = Infinity, limits = {} } = options;
  if (stage !== undefined) checkFunction("stage", stage);
  if (reload !== undefined) {
    checkOptions("reload", reload, ["restartLimit", "backoff"]);
    checkRestartOptions(reload);
  }
  if (!Number.isSafeInteger(workers) || workers < 1) throw invalid("workers", "a whole number from 1 up", workers);
  checkOptions("threads", threads, ["watchdog", "heapLimit", "restartLimit", "backoff"]);
  checkRestartOptions(threads);
  sharedThread({ watchdog: threads.watchdog, heapLimit: threads.heapLimit });
  checkOptions("limits", limits, ["actors", "actions", "messages", "chain"]);
  return {
    scripts: registryOf(scripts),
    luaPath: foldersOf(options.luaPath ?? []),
    // WebAssembly's memory ends short of 2 GB.
    luaMemory: Math.min(threads.heapLimit ?? 1024, 2047) * 2 ** 20,
    stage,
    reload,
    workers,
    threads,
    manualLoad: checkChoice("manualLoad", manualLoad, [true, false]),
    mainThread: checkChoice("mainThread", mainThread, [true, false]),
    spread: checkChoice("spread", spread, [true, false]),
    concurrency: checkCount("concurrency", concurrency, 1),
    limits: {
      actors: checkCount("limits.actors", limits.actors ?? Infinity, 1),
      actions: checkCount("limits.actions", limits.actions ?? 100_000, 1),
      messages: checkCount("limits.messages", limits.messages ?? 2_000_000, 1),
      chain: checkCount("limits.chain", limits.chain ?? 100_000, 1),
    },
  };
}

function foldersOf(luaPath: unknown): string[] {
  const hrefs = Array.isArray(luaPath) ? luaPath.map(hrefOf) : [undefined];
  if (hrefs.every((href) => href !== undefined)) return hrefs.map((href) => fileURLToPath(href));
  throw invalid("luaPath", "an array of the URLs or absolute paths of folders", luaPath);
}

function registryOf(scripts: unknown): Map<string, Maker | string> {
  checkObject("scripts", scripts);
  if (Symbol.iterator in scripts || "href" in scripts) {
    throw invalid("scripts", "an object with a key for each script, as in { monster: Monster }", scripts);
  }
  return new Map(
    Object.entries(scripts).map(([name, script]: [string, unknown]) => {
      const source = typeof script === "function" ? (script as Maker) : hrefOf(script);
      if (source !== undefined) return [name, source];
      throw invalid(`the script "${name}"`, "a class, a factory, or the URL or absolute path of a module", script);
    }),
  );
}
