import { simulate, SimulationError } from "troupe/testing";
import { failure } from "../../core/test/support.js";

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** The error of a property that must fail, with seed 1 unless told otherwise. */
export async function violation(options) {
  const error = await failure(simulate({ seed: 1, ...options }));
  if (!(error instanceof SimulationError)) throw error;
  return error;
}
