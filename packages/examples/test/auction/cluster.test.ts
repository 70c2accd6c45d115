import { withNats } from "../../../cluster/test/support.js";
import { withPostgres } from "../../../stores/test/support.js";
import { Client, lostBids, progress, startLoad, startService, until } from "./support.js";

const KEYS = ["lamp", "vase", "rug", "clock"];

withPostgres("the auction on Postgres", (postgres) =>
  withNats("and NATS", ({ server }) => {
    test("tells each node's clients of every bid, and goes on when a node leaves", async () => {
      const env = { DATABASE_URL: postgres().url, NATS_URL: server().url };
      const [left, right] = await Promise.all([startService(env), startService(env)]);
      const listeners = await Promise.all(KEYS.map((key) => Client.connect(left, key)));
      const bidders = await startLoad(right, KEYS, "bidder");
      await until(() => listeners.every(({ news }) => news.at(-1)?.bids.length > 0));
      const hasAuctions = async (node) =>
        /^troupe_actors\{path="app\/house\/auctions\/\*"\} [1-9]/m.test(await (await node.get("/metrics")).text());
      // Keys are placed by a hash of the nodes' names, which differ from run to run.
      let fresh = 0;
      await until(async () => (await right.bidsOf(`lot ${fresh++}`), hasAuctions(left)));

      expect(await left.stop("SIGTERM")).toEqual([0, null]);
      await progress(bidders);
      expect(bidders.filter(({ closed }) => closed)).toEqual([]);
      expect(await lostBids(right, [...bidders, ...listeners])).toEqual([]);
    }, 180_000);
  }),
);
