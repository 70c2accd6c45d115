import type { Arbitrary } from "fast-check";
import { TroupeError } from "troupe";
import { samePlace, scripted, type Decision } from "./decisions.js";
import type { PropertyRunner } from "./property-runner.js";
import type { Run } from "./run.js";
import type { Token } from "./token.js";
import { sameCheck } from "../checks/violation.js";
import { restore, type Workload } from "./workload.js";

/** Repeats the run of a token. Unless that fails as it did, everything in the token must have found its place. */
export async function replay(
  player: PropertyRunner,
  token: Token,
  arbitrary: Arbitrary<unknown>,
): Promise<[Run, Workload]> {
  const workload = restore(token.workload, arbitrary);
  if (workload === undefined) throw stale("the arbitrary, or fast-check, no longer makes its workload");
  const run = await player.confirm(workload, await player.play(workload, token.seed, scripted(token.decisions)));
  const misfit =
    run.violation !== undefined && sameCheck(run.violation, token.failure) ? undefined : misfitOf(token, run);
  if (misfit === undefined) return [run, workload];
  throw stale(run.violation === undefined ? misfit : `${misfit}. Instead, ${run.violation.text}`);
}

function misfitOf({ first, failure, decisions }: Token, { injector, conditions }: Run): string | undefined {
  if (first !== undefined && !injector.names.includes(first)) return `there is no actor "${first}"`;
  if (failure?.check === "always" || failure?.check === "eventually") {
    const declared = conditions[failure.check].some(({ name }) => name === failure.name);
    if (!declared) return `there is no ${failure.check}("${failure.name}")`;
  }
  const missed = decisions.find((decision) => !injector.taken.some((taken) => samePlace(taken, decision)));
  return missed && `the run has no place for its ${describe(missed)}`;
}

function describe({ kind, who, at }: Decision): string {
  const byStep = kind === "kill" || kind === "stall" || kind === "yield";
  return `${kind} of "${who}" ${byStep ? `after step ${at >> 1}` : `(number ${at})`}`;
}

function stale(why: string): TroupeError {
  return new TroupeError(
    "stale-token",
    `the replay token does not fit this test: ${why}\nRemove it, and search again.`,
  );
}
