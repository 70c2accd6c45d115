import type { Offer, Order } from "../search/decisions.js";
import { pick, type Random } from "../search/random.js";
import { Priorities, SitePriorities } from "./priorities.js";

/** How one run departs from first come, first served. */
export interface Schedule {
  /** Answers an offer to yield, to pass or to overlap. */
  choose(offer: Offer): number;
  readonly order?: Order | undefined;
}

/** The share of its suspensions at which a strand lets others go first. */
export const YIELD_RATES = [0, 0.1, 0.4, 0.8];
const OVERLAP_RATES = [0, 0, 0.2, 0.5, 1, 1];

/** One of several kinds of schedule, since each reaches orders that the others almost never do. */
export function drawSchedule(random: Random, turns: number): Schedule {
  const overlap = drawOverlap(random);
  const kind = pick(random, [
    "plain",
    "lags",
    "lags",
    "lags",
    "sites",
    "sites",
    "sites",
    "sites",
    "strands",
    "strands",
  ]);
  if (kind === "sites") return { choose: overlap, order: orderOf(new SitePriorities(random), []) };
  if (kind === "strands") {
    // As in PCT: at a few turns, the strand that runs drops to the lowest priority.
    const changes = Array.from({ length: pick(random, [0, 1, 2, 3]) }, () => Math.floor(random() * turns));
    return { choose: overlap, order: orderOf(new Priorities(random), changes) };
  }
  const yields = kind === "lags" ? drawLags(random) : () => 0;
  return { choose: (offer) => (offer.kind === "overlap" ? overlap(offer) : yields(offer)) };
}

function drawOverlap(random: Random): Schedule["choose"] {
  const rate = pick(random, OVERLAP_RATES);
  const atOnce = pick(random, [0.3, 0.9]);
  return ({ sizes }) => (rate === 0 || random() >= rate ? 0 : random() < atOnce ? 1 : pick(random, sizes));
}

/** Strands yield by chance. Most races need one to lag well behind another, so their rates differ. */
function drawLags(random: Random): Schedule["choose"] {
  const lags = new Map<string, number>();
  const most = pick(random, [0.3, 1, 1, 1, 1]);
  return ({ who, sizes }) => {
    const lag = lags.get(who) ?? lags.set(who, most * pick(random, YIELD_RATES)).get(who)!;
    return random() < lag ? pick(random, sizes.slice(0, -1)) : 0;
  };
}

function orderOf(priorities: Priorities, changes: readonly number[]): Order {
  let turn = 0;
  return {
    passes: (strand, others) => priorities.passes(strand, others),
    turned(strand) {
      priorities.ran(strand);
      if (changes.includes(turn++)) priorities.lower(strand);
    },
  };
}
