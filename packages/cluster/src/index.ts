export { clusterNode } from "./cluster-node.js";
export type { NodeEvent } from "./member.js";
export type { ClusterOptions } from "./options.js";
export type { ClusterRef, SingletonRef } from "./ref.js";
export { singleton, type SingletonOptions } from "./singleton.js";
