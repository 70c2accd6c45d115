import type { Actor } from "../actor/actor.js";
import type { Waiter } from "../scheduler/wait.js";
import type { RefTarget } from "./target.js";

/** The actors that would wait on each other, `waiter` first, if it waited on `target`. */
export function findCycle(waiter: Actor, target: RefTarget): Actor[] | undefined {
  // The chain may lead into a cycle without `waiter`, as of joins. `mark` detects that, by Brent's algorithm.
  let mark: Actor | undefined;
  let length = 1;
  for (let next = target.server; next !== waiter; next = next.wait?.target?.server) {
    if (next === undefined || next === mark) return undefined;
    if ((length & (length++ - 1)) === 0) mark = next;
  }
  const cycle = [waiter];
  for (let next = target.server!; next !== waiter; next = next.wait!.target!.server!) cycle.push(next);
  return cycle;
}

/** Fails one call in the cycle, if there is one, that `waiter` closes by waiting for a start or a death. */
export function breakCycle(waiter: Waiter, target: RefTarget): void {
  const cycle = waiter.asActor && findCycle(waiter.asActor, target);
  if (cycle === undefined) return;
  cycle.find((actor) => actor.wait?.failWithCycle !== undefined)?.wait?.failWithCycle?.(cycle);
}
