import { types } from "node:util";
import type { Arbitrary } from "fast-check";
import { checkChoice, checkCount, checkDuration, checkFunction, checkOptions, checkText } from "#core";
import { checkWaitOptions, invalid, SYSTEM_OPTIONS } from "#core";
import type { SystemOptions } from "troupe";
import type { Bounds } from "./explore/exhaustive.js";
import type { RunReport } from "./report/report.js";
import { DEFAULT_FAULTS, FAULT_KINDS, type FaultKind } from "./search/decisions.js";
import { readToken, type Token } from "./search/token.js";
import { checkSpan } from "./unit/probe.js";
import type { TestSystem } from "./unit/test-system.js";

/** What each run is given. Its members can be destructured. A condition fails if it returns false, or throws. */
export interface Simulation {
  readonly system: TestSystem;
  /** From now on, `condition` must hold after every step of every actor. */
  readonly always: (name: string, condition: () => boolean | void) => void;
  /** `condition` must come to hold once `run` has returned and the faults have stopped. It may be async. */
  readonly eventually: (name: string, condition: () => boolean | void | PromiseLike<boolean | void>) => void;
  /** `condition` must hold after some step of some run, or else the search fails: it never came to what it is to test. */
  readonly sometimes: (name: string, condition: () => boolean) => void;
}

/** Which faults `simulate` injects, into which actors, and how many. */
export interface FaultOptions {
  /** By default, all but "process-death", "drop" and "delay". */
  readonly kinds?: readonly FaultKind[] | undefined;
  /** Whom they hit; every actor by default. A text is a name or a path, and covers the paths below it. */
  readonly actors?: readonly (string | RegExp)[] | undefined;
  /** The most in one run; by default 5 besides late timers, and 1 of any kind in an exhaustive search. */
  readonly max?: number | undefined;
}

/** The checks that are built in. Each is on by default. */
export interface CheckOptions {
  /** Every child runs again in the end, and no tree gives up unless faults explain it. */
  readonly whole?: boolean | undefined;
  /** No actor outlives a restart of its spawner, and no actor, name or timer outlives the shutdown. */
  readonly leaks?: boolean | undefined;
  /** No call is put aside and forgotten. */
  readonly unanswered?: boolean | undefined;
  /** No actors wait for each other in a circle. */
  readonly deadlock?: boolean | undefined;
}

/** What `simulate` runs and how it searches. The system options apply to the system of each run. */
export interface SimulateOptions<W = undefined, C = unknown> extends SystemOptions<C> {
  /** A fast-check arbitrary, such as `fc.array(…)` or `fc.commands(…)`. Each run gets one value of it. */
  readonly workload?: Arbitrary<W> | undefined;
  /** Starts the system and gives it its work. It is called for each run, and must make all its state anew. */
  readonly run: (simulation: Simulation, workload: W) => void | PromiseLike<unknown>;
  /** With false, only schedules are searched. */
  readonly faults?: FaultOptions | false | undefined;
  readonly checks?: CheckOptions | undefined;
  /** The most runs: 200 by default, 100000 in an exhaustive search, and no limit with a `timeBudget`. */
  readonly runs?: number | undefined;
  /** Real milliseconds after which no further run begins. A failure is still shrunk. None by default. */
  readonly timeBudget?: number | undefined;
  /** Aborting it gives the real clock back at once, and fails the search with the signal's reason. */
  readonly signal?: AbortSignal | undefined;
  /**
   * Tries every placing of up to `faults.max` faults, in every schedule with up to `preemptions` preemptions: 2 by
   * default, and it may be Infinity. The result says whether it finished. It takes no `workload`.
   */
  readonly exhaustive?: boolean | { readonly preemptions?: number | undefined } | undefined;
  /** A whole number below 2³¹ that decides the whole search. A random one by default. */
  readonly seed?: number | undefined;
  /** The token of a failure. That one run is repeated, and nothing is searched. */
  readonly replay?: string | undefined;
  /** Virtual milliseconds that the system gets to recover, once the faults have stopped. 60000 by default. */
  readonly settleTimeout?: number | undefined;
  /** A run fails if it takes more steps than this. 100000 by default. */
  readonly maxSteps?: number | undefined;
  /** Is given the report of each run of the search. Keeping timelines makes runs slower. */
  readonly onRun?: ((report: RunReport<W>) => void) | undefined;
}

/** The options that bear on one run, checked and with their defaults. */
export interface Rules {
  readonly system: SystemOptions;
  readonly run: (simulation: Simulation, workload: unknown) => unknown;
  readonly allowed: ReadonlySet<string>;
  readonly kinds: readonly FaultKind[];
  /** Whether mail can be dropped or delayed. */
  readonly lossy: boolean;
  readonly actors: FaultOptions["actors"];
  readonly maxFaults: number;
  /** Whether late timers count toward `maxFaults`. */
  readonly countsLateTimers: boolean;
  readonly checks: Readonly<Record<keyof CheckOptions, boolean>>;
  readonly settleTimeout: number;
  readonly maxSteps: number;
  /** Set if one run is replayed, and nothing searched. */
  readonly token: Token | undefined;
  /** Set for an exhaustive search. */
  readonly bounds: Bounds | undefined;
}

const RUN_KEYS = ["workload", "run", "faults", "checks", "settleTimeout", "maxSteps"];
const SEARCH_KEYS = ["runs", "timeBudget", "signal", "exhaustive", "seed", "replay", "onRun"];

export function rulesOf(options: SimulateOptions<unknown>): Rules {
  checkOptions("the options of simulate", options, [...RUN_KEYS, ...SEARCH_KEYS, ...SYSTEM_OPTIONS]);
  const { workload, run, runs, seed, replay, onRun, checks = {} } = options;
  checkTestCode("run", run);
  if (workload !== undefined && typeof workload?.generate !== "function") {
    throw invalid("workload", "a fast-check arbitrary, such as fc.array(fc.nat())", workload);
  }
  if (runs !== undefined) checkCount("runs", runs, 1);
  if (options.timeBudget !== undefined) checkDuration("timeBudget", options.timeBudget);
  checkWaitOptions("the options of simulate", { signal: options.signal });
  if (seed !== undefined && !(Number.isInteger(seed) && seed >= 0 && seed < 2 ** 31)) {
    throw invalid("seed", "a whole number from 0 to 2147483647", seed);
  }
  if (replay !== undefined) checkText("replay", replay);
  if (onRun !== undefined) checkFunction("onRun", onRun);
  checkOptions("checks", checks, ["whole", "leaks", "unanswered", "deadlock"]);
  const isOn = (key: keyof CheckOptions): boolean => checkChoice(`checks.${key}`, checks[key] ?? true, [true, false]);
  const preemptions = preemptionsOf(options);
  const given = options.faults === false ? { kinds: [], max: 0 } : (options.faults ?? {});
  const faults = faultRules(given, preemptions === undefined ? 5 : 1);
  return {
    system: options,
    run,
    ...faults,
    countsLateTimers: given.max !== undefined,
    token: replay === undefined ? undefined : readToken(replay),
    bounds: preemptions === undefined ? undefined : { preemptions, faults: faults.maxFaults },
    checks: { whole: isOn("whole"), leaks: isOn("leaks"), unanswered: isOn("unanswered"), deadlock: isOn("deadlock") },
    settleTimeout: checkSpan("settleTimeout", options.settleTimeout ?? 60_000),
    maxSteps: checkCount("maxSteps", options.maxSteps ?? 100_000, 1),
  };
}

/** Undefined unless the search is exhaustive. */
function preemptionsOf({ exhaustive = false, workload }: SimulateOptions<unknown>): number | undefined {
  if (exhaustive === false) return undefined;
  const bounds = exhaustive === true ? {} : exhaustive;
  checkOptions("exhaustive", bounds, ["preemptions"]);
  if (workload !== undefined) {
    throw invalid("workload", "left out of an exhaustive search (search once for each input)", workload);
  }
  const { preemptions = 2 } = bounds;
  return preemptions === Infinity ? preemptions : checkCount("exhaustive.preemptions", preemptions, 0);
}

function faultRules(
  faults: FaultOptions,
  defaultMax: number,
): Pick<Rules, "allowed" | "kinds" | "lossy" | "actors" | "maxFaults"> {
  checkOptions("faults", faults, ["kinds", "actors", "max"]);
  const { kinds = DEFAULT_FAULTS, actors, max = defaultMax } = faults;
  if (!Array.isArray(kinds)) throw invalid("faults.kinds", "an array", kinds);
  for (const kind of kinds) checkChoice("each of faults.kinds", kind, FAULT_KINDS);
  const isPattern = (pattern: unknown): boolean => typeof pattern === "string" || types.isRegExp(pattern);
  if (actors !== undefined && !(Array.isArray(actors) && actors.every(isPattern))) {
    throw invalid("faults.actors", "an array of paths and regular expressions", actors);
  }
  const allowed = new Set<string>(kinds);
  const lossy = allowed.has("drop") || allowed.has("delay");
  return { allowed, kinds, lossy, actors, maxFaults: checkCount("faults.max", max, 0) };
}

/** A generator function would return at once, and so pass without having run. */
export function checkTestCode(what: string, code: unknown): void {
  checkFunction(what, code);
  if (types.isGeneratorFunction(code)) throw invalid(what, "a plain or an async function", code);
}
