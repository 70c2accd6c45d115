import type { Chooser } from "../search/decisions.js";
import type { Run } from "../search/run.js";
import type { Generated } from "../search/workload.js";

/** What one run of a search is to be. */
export interface Plan {
  readonly workload: Generated;
  readonly seed: number;
  readonly chooser: Chooser;
  /** Is given the run, if that has passed. */
  learn(run: Run): void;
}

/** Plans the runs of a search, one at a time. */
export interface Strategy {
  /** Undefined if nothing is left to try. */
  next(): Plan | undefined;
}
