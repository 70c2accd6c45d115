import type { Actor } from "../actor/actor.js";
import type { Address } from "../refs/address.js";

/** A set of entities on one system. It may have millions, so the `children` beside this are at most 100 of them. */
export interface EntitiesSnapshot {
  /** The keys that run, have mail, or are backing off. */
  readonly keys: number;
  /** Those that have an instance. */
  readonly running: number;
  /** The messages that wait for all of them. */
  readonly mail: number;
  /** For a sharded set: each node, and the shards that it owns as far as this node knows. */
  readonly nodes: readonly { readonly node: string; readonly shards: readonly number[] }[] | undefined;
}

/** What a set of entities gives to a snapshot. `status` is for one that has no instance. */
export interface EntitySample {
  readonly entities: EntitiesSnapshot;
  readonly shown: readonly {
    readonly key: string;
    readonly address: Address;
    readonly status: "starting" | "restarting";
    readonly restarts: number;
  }[];
}

/** Is given the key that the snapshot must show if it is there. */
type EntitySource = (key: string | undefined) => EntitySample;

export const entitySources = new WeakMap<Actor, EntitySource>();

/** Says that the children of `actor` are entities. Snapshots show those that `source` chooses. */
export function setEntitySource(actor: Actor, source: EntitySource): void {
  entitySources.set(actor, source);
}
