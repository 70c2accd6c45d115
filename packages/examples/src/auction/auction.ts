import type { RefOf } from "troupe";
import { genServer, type EntitiesRef, type GroupsRef } from "troupe/behaviors";

export interface Bid {
  readonly name: string;
  readonly amount: number;
}

/** All that is stored of an auction. */
export interface Lot {
  readonly bids: Bid[];
  /** Set by the first bid, and put off by each later one. */
  closesAt?: number;
  sold: boolean;
}

/** What those who watch an auction are told. Of two, the one with the higher `version` is the later. */
export interface News {
  readonly version: number;
  /** The last ten, highest first. */
  readonly bids: Bid[];
  readonly least: number;
  readonly closesIn: number | undefined;
  readonly sold: boolean;
}

/** One auction. It is sold once `quietTime` milliseconds have passed without a bid. */
export const Auction = genServer({
  init: (state: { lot: Lot; quietTime: number }) => state,
  calls: {
    bid({ state: { lot, quietTime } }, { name, amount }: Bid) {
      closeIfDue(lot);
      // A bidder who got no answer sends the bid again, and must get the answer that was lost.
      if (lot.bids.some((bid) => bid.name === name && bid.amount === amount)) return { news: newsOf(lot) };
      if (lot.sold) return { news: newsOf(lot), refusal: "This lot is sold." };
      if (amount < leastBid(lot)) return { news: newsOf(lot), refusal: `Bid at least ${leastBid(lot)}.` };
      lot.bids.push({ name, amount });
      lot.closesAt = Date.now() + quietTime;
      return { news: newsOf(lot) };
    },
    news: ({ state: { lot } }) => newsOf(closeIfDue(lot)),
    lot: ({ state: { lot } }) => structuredClone(closeIfDue(lot)),
  },
});

export type Auctions = EntitiesRef<RefOf<typeof Auction>>;

/** A group for each auction, under the same key. */
export type Watchers = GroupsRef<Record<string, News>>;

function closeIfDue(lot: Lot): Lot {
  lot.sold ||= Date.now() >= (lot.closesAt ?? Infinity);
  return lot;
}

/** Each bid is 1% above the last. Amounts have a limit, so that bounds the size of a lot too. */
function leastBid({ bids }: Lot): number {
  const highest = bids.at(-1)?.amount ?? 0;
  return highest + Math.max(1, Math.ceil(highest / 100));
}

function newsOf(lot: Lot): News {
  const { bids, closesAt, sold } = lot;
  return {
    version: bids.length + Number(sold),
    bids: bids.slice(-10).reverse(),
    least: leastBid(lot),
    closesIn: sold || closesAt === undefined ? undefined : closesAt - Date.now(),
    sold,
  };
}
