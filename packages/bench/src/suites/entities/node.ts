import { createSystem, type System } from "troupe";
import { supervisor } from "troupe/behaviors";
import { clusterNode, sharded } from "troupe/cluster";
import { Counter } from "./counter.js";

export function quietSystem(): System {
  const system = createSystem();
  system.log.level = "error";
  return system;
}

export const nodeTree = (name: string, cluster: string, servers: string, leaseTimeout: number) =>
  supervisor({ children: { node: clusterNode({ name, cluster, nats: { servers } }) } }).and(({ node }) => ({
    counters: sharded(node, { name: "counters", entity: () => Counter(0), leaseTimeout }),
  }));
