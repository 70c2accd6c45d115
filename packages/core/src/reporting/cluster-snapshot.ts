import type { Actor } from "../actor/actor.js";

/** A cluster, as one of its nodes sees it. */
export interface ClusterSnapshot {
  /** This node's name. */
  readonly node: string;
  /** Whether it has its connection, and the lease on its name. */
  readonly connected: boolean;
  /** The other nodes that are up. */
  readonly nodes: readonly string[];
}

export const clusterSources = new WeakMap<Actor, () => ClusterSnapshot>();

/** Says that `actor` holds a node's connection. Snapshots show what `source` gives. */
export function setClusterSource(actor: Actor, source: () => ClusterSnapshot): void {
  clusterSources.set(actor, source);
}
