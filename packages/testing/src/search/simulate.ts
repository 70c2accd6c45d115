import { randomInt } from "node:crypto";
import { invalid } from "#core";
import { isFault, type FaultKind } from "./decisions.js";
import { Explorer } from "./explorer.js";
import { rulesOf, type Rules, type SimulateOptions } from "../options.js";
import { PropertyRunner } from "./property-runner.js";
import { createRandom, drawSeed } from "./random.js";
import { replay } from "./replay.js";
import { failureOf, reportOf } from "../report/report.js";
import { picks } from "./actor-counters.js";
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
 */
export async function simulate<W = undefined, C = unknown>(given: SimulateOptions<W, C>): Promise<SimulationResult> {
  const options = given as SimulateOptions<unknown>;
  const rules = rulesOf(options);
  const token = options.replay === undefined ? undefined : readToken(options.replay);
  const player = new PropertyRunner(rules);
  try {
    if (token === undefined) return await search(player, rules, options);
    const [run, workload] = await replay(player, token, options.workload ?? NO_WORKLOAD);
    options.onRun?.(reportOf(run, workload));
    if (run.violation !== undefined) throw failureOf(run, workload, undefined, 1);
    return including({ seed: undefined, runs: 0, gaveUp: 0, faults: {} }, run);
  } finally {
    player.close();
  }
}

async function search(
  player: PropertyRunner,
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
    const audited = isPowerOf(4, count);
    const run = await player.play(workload, drawSeed(random), choose, audited || onRun !== undefined);
    onRun?.(reportOf(run, workload));
    if (audited || run.violation !== undefined) await player.confirm(workload, run);
    if (run.violation !== undefined) {
      const shrinker = new Shrinker(player, random, workload, run);
      await shrinker.shrink();
      throw failureOf(await player.confirm(shrinker.workload, shrinker.run), shrinker.workload, seed, count);
    }
    if (rules.actors !== undefined) for (const name of run.injector.names) names.add(name);
    result = including(result, run);
  }
  const idle = rules.actors?.find((pattern) => ![...names].some((name) => picks(pattern, name)));
  if (idle !== undefined) throw invalid("each of faults.actors", `one of the actors (${[...names].join(", ")})`, idle);
  return result;
}

function including({ seed, runs, gaveUp, faults }: SimulationResult, run: Run): SimulationResult {
  const counts: Record<string, number | undefined> = { ...faults };
  for (const { kind } of run.injector.taken.filter(isFault)) counts[kind] = (counts[kind] ?? 0) + 1;
  return { seed, runs: runs + 1, gaveUp: gaveUp + Number(run.tree.gaveUp), faults: counts };
}

function isPowerOf(base: number, count: number): boolean {
  return count === 1 || (count % base === 0 && isPowerOf(base, count / base));
}
