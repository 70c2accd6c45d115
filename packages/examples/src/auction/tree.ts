import type { RefOf } from "troupe";
import { dynamicSupervisor, entities, groups, supervisor, type EntityStore } from "troupe/behaviors";
import { clusterNode, sharded, type ClusterOptions } from "troupe/cluster";
import { Auction, type Lot, type News } from "./auction.js";
import { Client, type Socket } from "./client.js";
import { Auctioneer, DatabaseCheck } from "./jobs.js";

export interface Settings {
  readonly store: EntityStore;
  /** Milliseconds without a bid after which a lot is sold. */
  readonly quietTime: number;
  /** With it, the auctions are spread over the nodes of this cluster. */
  readonly node?: ClusterOptions | undefined;
}

/** The service without its ports, so that it can run in a simulation. */
export function createTree(settings: Settings) {
  return supervisor({
    name: "app",
    children: {
      database: DatabaseCheck(settings.store).with({ retry: { max: 2000 } }),
      house: createHouse(settings).and((children) => ({ auctioneer: Auctioneer(children).with({ retry: true }) })),
    },
  });
}

function createHouse({ store, quietTime, node }: Settings) {
  const auctions = {
    name: "auctions",
    entity: (_key: string, lot: Lot = { bids: [], sold: false }) =>
      Auction({ lot, quietTime }).with({ mailbox: { size: 1000, expired: "drop" } }),
    idleTimeout: 60_000,
    durable: { store, save: ({ lot }: { lot: Lot }) => lot },
  };
  const clients = dynamicSupervisor({ maxChildren: 10_000, concurrency: 100 });
  // A new `watchers` has no members, so the clients must connect again. They outlast a restart of what follows them.
  const strategy = "rest-for-one";
  if (node === undefined) {
    const watchers = groups<Record<string, News>>();
    return supervisor({ strategy, children: { watchers, clients, auctions: entities(auctions) } });
  }
  const watchers = clusterNode<Record<string, News>>(node).with({ retry: true });
  return supervisor({ strategy, children: { watchers, clients } }).and(({ watchers }) => ({
    auctions: sharded(watchers, auctions).with({ retry: true }),
  }));
}

export type House = RefOf<ReturnType<typeof createHouse>>;

/** Gives a socket its actor. A new instance could not bring the connection back, so the actor is temporary. */
export function admit(house: House, socket: Socket, key: string, draining: AbortSignal): void {
  const { clients, auctions, watchers } = house.children;
  socket.pause();
  clients
    .addChild(Client({ socket, key, auctions, watchers, draining }).with({ restart: "temporary" }))
    .catch(() => socket.close(1013));
}
