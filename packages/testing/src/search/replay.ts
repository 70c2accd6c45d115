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
 * condition or decision in the token did not occur, or if a fault hit another message.
 */
export async function replay(
  runner: PropertyRunner,
  token: Token,
  arbitrary: Arbitrary<unknown>,
): Promise<[Run, Workload]> {
  const workload = restore(token.workload, arbitrary);
  if (workload === undefined) throw stale("the arbitrary, or fast-check, no longer makes its workload");
  const first = await runner.execute(workload, token.seed, scripted(token.decisions));
  const run = await runner.confirm(workload, first, first.violation === undefined ? "timeline" : "sources");
  const mismatch =
    run.violation !== undefined && sameCheck(run.violation, token.failure) ? undefined : findMismatch(token, run);
  if (mismatch === undefined) return [run, workload];
  throw stale(run.violation === undefined ? mismatch : `${mismatch}. Instead, ${run.violation.text}`);
}

function findMismatch({ first, failure, decisions }: Token, { injector, log, conditions }: Run): string | undefined {
  if (first !== undefined && !injector.states.names.includes(first)) return `there is no actor "${first}"`;
  if (failure?.check === "always" || failure?.check === "eventually") {
    const declared = conditions[failure.check].some(({ name }) => name === failure.name);
    if (!declared) return `there is no ${failure.check}("${failure.name}")`;
  }
  for (const decision of decisions) {
    const taken = log.taken.find((other) => samePlace(other, decision));
    if (taken === undefined && !isIncidental(decision)) return `the run has no place for its ${describe(decision)}`;
    if (taken !== undefined && decision.hit !== undefined && taken.hit !== decision.hit) {
      return `its ${describe(decision)} came at "${decision.hit}", and now comes at "${taken.hit}"`;
    }
  }
  return undefined;
}

/** Whether a fix may well take this decision's place away, as it does by removing an await. */
function isIncidental({ kind }: Decision): boolean {
  return kind === "overlap" || kind === "pass";
}

function describe({ kind, who, at }: Decision): string {
  const byStep = kind === "kill" || kind === "process-death" || kind === "stall" || kind === "yield";
  return `${kind === "vary" ? "latency" : kind} of "${who}" ${byStep ? `after step ${at >> 1}` : `(number ${at})`}`;
}

function stale(why: string): TroupeError {
  return new TroupeError(
    "stale-token",
    `the replay token does not fit this test: ${why}\nRemove it, and search again.`,
  );
}
