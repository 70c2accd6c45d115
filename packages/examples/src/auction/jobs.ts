import { genServer, type EntityStore } from "troupe/behaviors";
import type { Auctions, Watchers } from "./auction.js";

/** Each second, it tells every watched auction's news. That announces a sale, and makes up for news that was lost. */
export const Auctioneer = genServer({
  init({ auctions, watchers }: { auctions: Auctions; watchers: Watchers }, { self, signal }) {
    async function announce(key: string) {
      watchers.group(key).publish(await auctions.get(key).with({ signal }).call("news"));
    }
    // An auction that fails has logged why, and is asked again in the next round.
    self.every(1000, async () => Promise.allSettled((await watchers.listGroups()).map(announce)));
  },
});

/** Runs only while the store answers, so the tree is ready only then. */
export const DatabaseCheck = genServer({
  async init(store: EntityStore, { self }) {
    const check = () => store.read("checks", "ready");
    await check();
    self.every(1000, check);
  },
});
