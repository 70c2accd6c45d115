import { types } from "node:util";
import type { Arbitrary } from "fast-check";
import { checkChoice, checkCount, checkFunction, checkOptions, checkText, invalid, SYSTEM_OPTIONS } from "#core";
import type { SystemOptions } from "troupe";
import type { RunReport } from "./report/report.js";
import { DEFAULT_FAULTS, FAULT_KINDS, type FaultKind } from "./search/decisions.js";
import { checkSpan } from "./unit/probe.js";
import type { TestSystem } from "./unit/test-system.js";

/** What each run is given. Its members can be destructured. A condition fails if it returns false, or throws. */
export interface Simulation {
  readonly system: TestSystem;
  /** From now on, `condition` must hold after every step of every actor. */
  readonly always: (name: string, condition: () => boolean | void) => void;
  /** `condition` must come to hold once `run` has returned and the faults have stopped. It may be async. */
  readonly eventually: (name: string, condition: () => boolean | void | PromiseLike<boolean | void>) => void;
}

/** Which faults `simulate` injects, into which actors, and how many. */
export interface FaultOptions {
  /** By default, all but "drop" and "delay". */
  readonly kinds?: readonly FaultKind[] | undefined;
  /** Whom they hit; every actor by default. A text is a name or a path, and covers the paths below it. */
  readonly actors?: readonly (string | RegExp)[] | undefined;
  /** The most in one run; 5 by default. */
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
  /** 200 by default. */
  readonly runs?: number | undefined;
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
  readonly checks: Readonly<Record<keyof CheckOptions, boolean>>;
  readonly settleTimeout: number;
  readonly maxSteps: number;
}

const KEYS = ["workload", "run", "faults", "checks", "runs", "seed", "replay", "settleTimeout", "maxSteps", "onRun"];

export function rulesOf(options: SimulateOptions<unknown>): Rules {
  checkOptions("the options of simulate", options, [...KEYS, ...SYSTEM_OPTIONS]);
  const { workload, run, runs, seed, replay, onRun, checks = {} } = options;
  checkTestCode("run", run);
  if (workload !== undefined && typeof workload?.generate !== "function") {
    throw invalid("workload", "a fast-check arbitrary, such as fc.array(fc.nat())", workload);
  }
  if (runs !== undefined) checkCount("runs", runs, 1);
  if (seed !== undefined && !(Number.isInteger(seed) && seed >= 0 && seed < 2 ** 31)) {
    throw invalid("seed", "a whole number from 0 to 2147483647", seed);
  }
  if (replay !== undefined) checkText("replay", replay);
  if (onRun !== undefined) checkFunction("onRun", onRun);
  checkOptions("checks", checks, ["whole", "leaks", "unanswered", "deadlock"]);
  const isOn = (key: keyof CheckOptions): boolean => checkChoice(`checks.${key}`, checks[key] ?? true, [true, false]);
  return {
    system: options,
    run,
    ...faultRules(options.faults === false ? { kinds: [] } : (options.faults ?? {})),
    checks: { whole: isOn("whole"), leaks: isOn("leaks"), unanswered: isOn("unanswered"), deadlock: isOn("deadlock") },
    settleTimeout: checkSpan("settleTimeout", options.settleTimeout ?? 60_000),
    maxSteps: checkCount("maxSteps", options.maxSteps ?? 100_000, 1),
  };
}

function faultRules(faults: FaultOptions): Pick<Rules, "allowed" | "kinds" | "lossy" | "actors" | "maxFaults"> {
  checkOptions("faults", faults, ["kinds", "actors", "max"]);
  const { kinds = DEFAULT_FAULTS, actors, max = 5 } = faults;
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
