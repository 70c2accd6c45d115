import type { RefOf } from "troupe";
import { entities, supervisor, type EntitiesRef, type EntityStore } from "troupe/behaviors";
import { Show, type Seats } from "./show.js";

export type Shows = EntitiesRef<RefOf<typeof Show>>;

/** The service without its sockets, so that it can run in a simulation. */
export function createTree(store: EntityStore) {
  const shows = entities({
    name: "shows",
    entity: (_key: string, seats: Seats = new Map()) => Show(seats).with({ mailbox: { size: 1000, expired: "drop" } }),
    idleTimeout: 60_000,
    durable: { store, save: (seats) => seats },
  });
  return supervisor({ name: "app", children: { shows } });
}
