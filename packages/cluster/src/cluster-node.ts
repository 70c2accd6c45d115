import { typedSpec } from "#core";
import type { ChildSpec } from "troupe";
import { natsBackend } from "./transport/nats.js";
import { NodeSpec } from "./node/node.js";
import { settingsOf, type ClusterOptions } from "./node/options.js";
import type { ClusterRef } from "./node/ref.js";

/**
 * Describes a child that joins its system to a cluster, and has started once it has its name. The start fails with
 * `noconnection` if NATS or JetStream cannot be reached, and with `duplicate` if a live node has the name.
 */
export function clusterNode<Messages = Record<string, unknown>>(
  options: ClusterOptions,
): ChildSpec<ClusterRef<Messages>> {
  const settings = settingsOf(options);
  return typedSpec(new NodeSpec(settings, natsBackend(settings)));
}
