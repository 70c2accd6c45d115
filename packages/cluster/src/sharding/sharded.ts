import { EntitiesSpec, entitySettingsOf } from "#behaviors";
import { typedSpec } from "#core";
import type { AnyRef, ChildSpec } from "troupe";
import type { EntitiesOptions, EntitiesRef } from "troupe/behaviors";
import { checkPeriod } from "../node/options.js";
import { ClusterHandle, type ClusterRef } from "../node/ref.js";
import { ShardRouter } from "./router.js";

/** The options of `entities`, and one more. `size` is for each node. */
export interface ShardedOptions<R extends AnyRef, State = unknown, Saved = unknown> extends EntitiesOptions<
  R,
  State,
  Saved
> {
  /**
   * Milliseconds that a node keeps its shards without renewing its lease, and so about how long a failover takes. 10000
   * by default, or 30000 if the leases are replicated.
   */
  readonly leaseTimeout?: number | undefined;
}

/**
 * Describes this node's part of a set of entities that is spread over every node which runs one of the same name. Any
 * of them reaches any key. Without `durable`, an entity's state is lost whenever its shard moves.
 *
 * @example
 * const counters = await system.start(sharded(cluster, { name: "counters", entity: () => Counter(0) }));
 * await counters.get("visits").call("add", 1);
 */
export function sharded<R extends AnyRef, State, Saved>(
  cluster: Pick<ClusterRef, "addressOf">,
  options: ShardedOptions<R, State, Saved>,
): ChildSpec<EntitiesRef<R>> {
  const localNode = ClusterHandle.localNodeOf("the first argument of sharded", cluster);
  const settings = entitySettingsOf("sharded", options, ["leaseTimeout"]);
  const { leaseTimeout } = options;
  if (leaseTimeout !== undefined) checkPeriod("leaseTimeout", leaseTimeout);
  const lengthOf = (): number => leaseTimeout ?? (localNode.replicated ? 30_000 : 10_000);
  return typedSpec(new EntitiesSpec(settings, (table) => new ShardRouter(table, localNode, lengthOf)));
}
