import { randomInt } from "node:crypto";
import { invalid } from "#core";
import { rulesOf, type Rules, type SimulateOptions } from "../options.js";
import { failureOf, reportOf } from "../report/report.js";
import { matchesActor } from "./actor-counters.js";
import { isFault, type FaultKind } from "./decisions.js";
import { Explorer } from "./explorer.js";
import { PropertyRunner } from "./property-runner.js";
import { createRandom, drawSeed } from "./random.js";
import { replay } from "./replay.js";
import type { Run } from "./run.js";
import { Shrinker } from "./shrink.js";
import { readToken } from "./token.js";
import { Generated, NO_WORKLOAD } from "./workload.js";

/** What a search that found nothing has covered. */
export interface SimulationResult {
  /** Undefined for a replay. */
  readonly seed: number | undefined;
  readonly runs: number;
  /** Runs in which faults ended a tree, as its limits allow. They are not asked to recover. */
  readonly gaveUp: number;
  /** How many faults of each kind were injected. */
  readonly faults: Readonly<Partial<Record<FaultKind, number>>>;
}

/**
 * Runs a system many times on a virtual clock, with generated workloads, faults and schedules. If a run breaks a
 * condition, it fails with a `SimulationError` that shows the smallest such run. It fails with the code
 * `nondeterministic` if a run uses real I/O or does not repeat, and with `stale-token` if `replay` does not fit.
 *
 * @example
 * await simulate({
 *   workload: fc.array(fc.nat()),
 *   async run({ system, eventually }, amounts) {
 *     const account = await system.start(accountSpec);
 *     for (const amount of amounts) account.cast("deposit", amount);
 *     eventually("it answers", async () => (await account.call("balance")) >= 0);
 *   },
 * });
 */
export async function simulate<W = undefined, C = unknown>(given: SimulateOptions<W, C>): Promise<SimulationResult> {
  const options = given as SimulateOptions<unknown>;
  const rules = rulesOf(options);
  const token = options.replay === undefined ? undefined : readToken(options.replay);
  const runner = new PropertyRunner(rules);
  try {
    if (token === undefined) return await search(runner, rules, options);
    const [run, workload] = await replay(runner, token, options.workload ?? NO_WORKLOAD);
    options.onRun?.(reportOf(run, workload));
    if (run.violation !== undefined) throw failureOf(run, workload, undefined, 1);
    return addRun({ seed: undefined, runs: 0, gaveUp: 0, faults: {} }, run);
  } finally {
    runner.close();
  }
}

async function search(
  runner: PropertyRunner,
  rules: Rules,
  options: SimulateOptions<unknown>,
): Promise<SimulationResult> {
  const { workload: arbitrary = NO_WORKLOAD, runs = 200, seed = randomInt(2 ** 31), onRun } = options;
  const random = createRandom(seed);
  const explorer = new Explorer(rules.kinds, rules.maxFaults);
  const names = new Set<string>();
  let result: SimulationResult = { seed, runs: 0, gaveUp: 0, faults: {} };
  for (let count = 1; count <= runs; count++) {
    const workload = Generated.draw(arbitrary, drawSeed(random), 2 + Math.floor(Math.log10(count)));
    const choose = explorer.next(createRandom(drawSeed(random)));
    const checkRepeats = isPowerOf(4, count);
    const run = await runner.execute(workload, drawSeed(random), choose, checkRepeats || onRun !== undefined);
    onRun?.(reportOf(run, workload));
    if (checkRepeats || run.violation !== undefined) await runner.confirm(workload, run);
    if (run.violation !== undefined) {
      const shrinker = new Shrinker(runner, random, workload, run);
      await shrinker.shrink();
      throw failureOf(await runner.confirm(shrinker.workload, shrinker.run), shrinker.workload, seed, count);
    }
    if (rules.actors !== undefined) for (const name of run.injector.names) names.add(name);
    result = addRun(result, run);
  }
  const unmatched = rules.actors?.find((pattern) => ![...names].some((name) => matchesActor(pattern, name)));
  if (unmatched !== undefined)
    throw invalid("each of faults.actors", `one of the actors (${[...names].join(", ")})`, unmatched);
  return result;
}

function addRun({ seed, runs, gaveUp, faults }: SimulationResult, run: Run): SimulationResult {
  const counts: Record<string, number | undefined> = { ...faults };
  for (const { kind } of run.injector.taken.filter(isFault)) counts[kind] = (counts[kind] ?? 0) + 1;
  return { seed, runs: runs + 1, gaveUp: gaveUp + Number(run.tree.gaveUp), faults: counts };
}

function isPowerOf(base: number, count: number): boolean {
  return count === 1 || (count % base === 0 && isPowerOf(base, count / base));
}
