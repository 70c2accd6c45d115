import type { Arbitrary } from "fast-check";
import { TroupeError } from "troupe";
import { sameCheck } from "../checks/violation.js";
import { samePlace, scripted, type Decision } from "./decisions.js";
import type { PropertyRunner } from "./property-runner.js";
import type { Run } from "./run.js";
import type { Token } from "./token.js";
import { restore, type Workload } from "./workload.js";

/**
 * Repeats the run of a token. Unless the run fails the same check as before, it throws `stale-token` if an actor,
 * condition or decision in the token did not occur.
 */
export async function replay(
  runner: PropertyRunner,
  token: Token,
  arbitrary: Arbitrary<unknown>,
): Promise<[Run, Workload]> {
  const workload = restore(token.workload, arbitrary);
  if (workload === undefined) throw stale("the arbitrary, or fast-check, no longer makes its workload");
  const run = await runner.confirm(workload, await runner.execute(workload, token.seed, scripted(token.decisions)));
  const mismatch =
    run.violation !== undefined && sameCheck(run.violation, token.failure) ? undefined : findMismatch(token, run);
  if (mismatch === undefined) return [run, workload];
  throw stale(run.violation === undefined ? mismatch : `${mismatch}. Instead, ${run.violation.text}`);
}

function findMismatch({ first, failure, decisions }: Token, { injector, conditions }: Run): string | undefined {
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
