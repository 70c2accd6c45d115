import type { FailureReport, SimulateOptions, SimulationResult } from "troupe/testing";

export type Search = Pick<SimulateOptions, "seed" | "runs" | "replay" | "faults">;

/** A small system with one bug, and its twin without. The property is the same for both, and has no settings. */
export interface Planted {
  readonly bug: string;
  /** The check that the bug breaks. A failure of any other does not count as finding it. */
  readonly check: FailureReport["check"];
  readonly asyncHandlers: boolean;
  /** It does not show when nothing fails and all run in turn, but does in some other order. */
  readonly interleaving: boolean;
  property(fixed: boolean, search: Search): Promise<SimulationResult>;
}

export const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

/** What a client does about a failed call: it waits, and tries again. */
export async function retry<T>(attempt: () => PromiseLike<T>): Promise<T> {
  while (true) {
    try {
      return await attempt();
    } catch {
      await sleep(100);
    }
  }
}
