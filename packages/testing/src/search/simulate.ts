import { randomInt } from "node:crypto";
import { invalid, realNow } from "#core";
import { TroupeError } from "troupe";
import { Exhaustive } from "../explore/exhaustive.js";
import { Explorer } from "../explore/explorer.js";
import type { Strategy } from "../explore/strategy.js";
import { rulesOf, type Rules, type SimulateOptions } from "../options.js";
import { failureOf, reportOf } from "../report/report.js";
import { matchesActor } from "./actor-counters.js";
import { Coverage, type SimulationResult } from "./coverage.js";
import { PropertyRunner } from "./property-runner.js";
import { createRandom } from "./random.js";
import { replay } from "./replay.js";
import { Shrinker } from "./shrink.js";
import { Generated, NO_WORKLOAD } from "./workload.js";

const RUNS = 200;
const EXHAUSTIVE_RUNS = 100_000;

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
  const { token } = rules;
  options.signal?.throwIfAborted();
  const runner = new PropertyRunner(rules, options.signal);
  try {
    if (token === undefined) return await search(runner, rules, options);
    const [run, workload] = await replay(runner, token, options.workload ?? NO_WORKLOAD);
    options.onRun?.(reportOf(run, workload));
    if (run.violation !== undefined) throw failureOf(run, workload, undefined, 1);
    const coverage = new Coverage(false);
    coverage.add(run);
    return coverage.result(undefined);
  } finally {
    runner.close();
  }
}

async function search(
  runner: PropertyRunner,
  rules: Rules,
  options: SimulateOptions<unknown>,
): Promise<SimulationResult> {
  const { workload: arbitrary = NO_WORKLOAD, timeBudget = Infinity, onRun } = options;
  const { bounds } = rules;
  const { seed = bounds === undefined ? randomInt(2 ** 31) : 0 } = options;
  const { runs = timeBudget < Infinity ? Infinity : bounds === undefined ? RUNS : EXHAUSTIVE_RUNS } = options;
  const deadline = realNow() + timeBudget;
  const random = createRandom(seed);
  const exhaustive = bounds && new Exhaustive(bounds, Generated.draw(NO_WORKLOAD, 0, 2), seed);
  const strategy: Strategy = exhaustive ?? new Explorer(rules, arbitrary, random);
  const coverage = new Coverage(rules.actors !== undefined);
  let plan = strategy.next();
  for (let count = 1; plan !== undefined && count <= runs && (count === 1 || realNow() < deadline); count++) {
    const { workload } = plan;
    const checkRepeats = isPowerOf(4, count);
    const detail = checkRepeats || onRun !== undefined ? "timeline" : "none";
    const run = await runner.execute(workload, plan.seed, plan.chooser, detail);
    onRun?.(reportOf(run, workload));
    if (checkRepeats || run.violation !== undefined) await runner.confirm(workload, run);
    if (run.violation !== undefined) {
      const shrinker = new Shrinker(runner, random, workload, run);
      await shrinker.shrink();
      throw failureOf(await runner.confirm(shrinker.workload, shrinker.run, "sources"), shrinker.workload, seed, count);
    }
    plan.learn(run);
    coverage.add(run);
    plan = strategy.next();
  }
  checkReach(rules, coverage, seed);
  const result = exhaustive?.conclude(coverage.result(seed), plan === undefined) ?? coverage.result(seed);
  for (const warning of result.warnings) process.emitWarning(`simulate passed, but ${warning}`, "TroupeWarning");
  return result;
}

/** A search that never came to what the test was written for has not passed. */
function checkReach({ actors }: Rules, { names, sometimes, runs }: Coverage, seed: number): void {
  const unmatched = actors?.find((pattern) => ![...names].some((name) => matchesActor(pattern, name)));
  if (unmatched !== undefined) {
    throw invalid("each of faults.actors", `one of the actors (${[...names].join(", ")})`, unmatched);
  }
  const never = [...sometimes].filter(([, count]) => count === 0).map(([name]) => `"${name}"`);
  if (never.length === 0) return;
  const text = `${never.join(" and ")} should sometimes hold, but did not in any of ${runs} runs with seed ${seed}`;
  throw new TroupeError("violation", `${text}\nGive the search more runs, or a workload or faults that lead there.`);
}

function isPowerOf(base: number, count: number): boolean {
  return count === 1 || (count % base === 0 && isPowerOf(base, count / base));
}
