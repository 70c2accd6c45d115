import { isFault, type Chooser, type Decision, type Kind } from "../search/decisions.js";
import { pick, type Random } from "../search/random.js";
import { YIELD_RATES } from "./schedules.js";

const CRASHES: readonly Kind[] = ["crash-before", "crash-after", "kill"];

/**
 * Injects faults and latencies like those of `decisions` into the same actors and points, but at other moments and
 * with another schedule.
 */
export function nearby(decisions: readonly Decision[], random: Random): Chooser {
  const isPlaced = (decision: Pick<Decision, "kind">): boolean => isFault(decision) || decision.kind === "vary";
  const placed = decisions
    .filter(isPlaced)
    .map((fault) =>
      CRASHES.includes(fault.kind) && random() < 0.5 ? { ...fault, kind: pick(random, CRASHES) } : fault,
    );
  const reorders = new Set(decisions.filter((decision) => !isPlaced(decision)).map(({ kind }) => kind));
  const scheduleRate = pick(random, YIELD_RATES);
  const eagerness = pick(random, [1, 2, 4]);
  return {
    choose(offer) {
      if (!isPlaced(offer)) return reorders.has(offer.kind) && random() < scheduleRate ? pick(random, offer.sizes) : 0;
      const index = placed.findIndex(({ kind, who }) => kind === offer.kind && who === offer.who);
      if (index < 0 || random() * (placed[index]!.at + eagerness) >= eagerness) return 0;
      return placed.splice(index, 1)[0]!.size;
    },
  };
}
