export { clusterNode } from "./cluster-node.js";
export type { NodeEvent } from "./node/local-node.js";
export type { ClusterOptions } from "./node/options.js";
export type { ClusterRef, SingletonRef } from "./node/ref.js";
export { singleton, type SingletonOptions } from "./singleton/singleton.js";
export { sharded, type ShardedOptions } from "./sharding/sharded.js";
