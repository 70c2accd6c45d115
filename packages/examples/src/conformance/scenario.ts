import { isDeepStrictEqual } from "node:util";

/** One step of a recording: what to do, and what Erlang/OTP did. */
export interface Recorded {
  readonly op: string;
  readonly expect: Readonly<Record<string, unknown>>;
}

/** Takes one step, lets the system go idle, and tells what happened, in the shape of `expect`. */
export type Player<S> = (step: S) => Promise<Record<string, unknown>>;

/** Plays the steps in order, and describes the first difference from the recording, if there is one. */
export async function firstDifference<S extends Recorded>(steps: S[], play: Player<S>): Promise<string | undefined> {
  if (!Array.isArray(steps) || steps.length === 0) throw new Error("the scenario has no steps");
  for (const [index, step] of steps.entries()) {
    const { expect, ...action } = step;
    const actual = await play(step);
    for (const key of new Set([...Object.keys(actual), ...Object.keys(expect)])) {
      if (isDeepStrictEqual(actual[key], expect[key])) continue;
      const [wanted, got] = [expect[key], actual[key]].map((value) => JSON.stringify(value));
      return `step ${index + 1} ${JSON.stringify(action)}: ${key} should be ${wanted}, but was ${got}`;
    }
  }
  return undefined;
}
