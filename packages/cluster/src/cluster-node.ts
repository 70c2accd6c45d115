import { typedSpec } from "#core";
import type { ChildSpec } from "troupe";
import { NodeSpec } from "./node/node.js";
import { settingsOf, type ClusterOptions } from "./node/options.js";
import type { ClusterRef } from "./node/ref.js";

/**
 * Describes a child that joins its system to a cluster, and has started once it has its name. The start fails with
 * `noconnection` if NATS refuses the node, or cannot be reached within the `startTimeout`, and with `duplicate` if a
 * live node has the name.
 *
 * @example
 * const cluster = await system.start(clusterNode({ name: "shop", nats: { servers: "127.0.0.1:4222" } }));
 * cluster.subscribe(({ type, node }) => console.log(type, node));
 */
export function clusterNode<Messages = Record<string, unknown>>(
  options: ClusterOptions,
): ChildSpec<ClusterRef<Messages>> {
  return typedSpec(new NodeSpec(settingsOf(options)));
}
