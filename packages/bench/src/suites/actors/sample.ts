import { liveHeap } from "../../measure.js";
import type { WorkloadName } from "./workloads.js";

/** One run of a workload. */
export interface Sample {
  /** Milliseconds, or bytes for a memory workload. */
  readonly cost: number;
  /** What the actors computed. The suite compares it with the right answer. */
  readonly result: number;
}

/** A library's form of each workload that it has the features for. */
export type Implementations = Partial<Record<WorkloadName, (size: number) => PromiseLike<Sample>>>;

/** Starts the clock, and returns the function that stops it. */
export function startClock(): (result: number) => Sample {
  const start = performance.now();
  return (result) => ({ cost: performance.now() - start, result });
}

/** What an idle actor is sent to show that it lives. It calls it with 1. */
export type Probe = (answer: number) => void;

/** Weighs `size` waiting actors, then counts those that answer. They are left running. */
export async function weigh<A>(
  size: number,
  spawn: (index: number) => A | PromiseLike<A>,
  send: (actor: A, probe: Probe) => unknown,
): Promise<Sample> {
  const actors = new Array<A | undefined>(size).fill(undefined);
  let answered: Probe;
  // One message for all. An actor may keep its last one, whose size is not the actor's.
  const probe: Probe = (answer) => answered(answer);
  const before = await liveHeap();
  for (let i = 0; i < size; i++) actors[i] = await spawn(i);
  // An actor may be bigger or smaller once it has run, so each handles a message before it is weighed.
  await countAnswers();
  const cost = (await liveHeap()) - before;
  return { cost, result: await countAnswers() };

  async function countAnswers(): Promise<number> {
    let answers = 0;
    for (const actor of actors)
      answers += await new Promise<number>((resolve) => ((answered = resolve), send(actor!, probe)));
    return answers;
  }
}
