import type { NodeConnectionOptions } from "@nats-io/transport-node";
import { checkCount, checkObject, checkOptions, invalid } from "#core";
import { checkLabel } from "../transport/names.js";

/** The settings of `clusterNode`. Only `name` is required, and an unknown option is refused. */
export interface ClusterOptions {
  /** This node's name: any text of up to 128 characters that no other live node has. */
  readonly name: string;
  /** Passed to NATS's `connect`: servers, credentials, TLS. By default 127.0.0.1:4222, and it reconnects for ever. */
  readonly nats?: NodeConnectionOptions | undefined;
  /** Nodes meet only those with the same text here, of up to 40 characters. "default" by default. */
  readonly cluster?: string | undefined;
  /** Milliseconds of silence after which a node counts as down. 5000 by default. Give every node the same. */
  readonly nodeTimeout?: number | undefined;
  /** How many messages may be on their way to one node. 100000 by default. */
  readonly buffer?: number | undefined;
  /** How many bytes may be on their way to one node, at least 65536. 64 MiB by default. */
  readonly bufferBytes?: number | undefined;
  /** How many NATS servers keep the leases, if this node is the one to make their bucket. 1 by default. */
  readonly replicas?: number | undefined;
}

export type Settings = { readonly [K in keyof ClusterOptions]-?: NonNullable<ClusterOptions[K]> };

export function settingsOf(options: ClusterOptions): Settings {
  checkOptions("clusterNode", options, ["name", "nats", "cluster", "nodeTimeout", "buffer", "bufferBytes", "replicas"]);
  const { name, nats = {}, cluster = "default", nodeTimeout = 5000, buffer = 100_000, replicas = 1 } = options;
  // A URL that is given by mistake may hold a password, so it is not shown.
  checkObject("nats, as in { servers: url },", typeof nats === "string" ? "a string" : nats);
  if (![1, 2, 3, 4, 5].includes(replicas)) throw invalid("replicas", "a whole number from 1 to 5", replicas);
  return {
    name: checkLabel("a node's name", name),
    nats,
    cluster: checkLabel("cluster", cluster, 40),
    nodeTimeout: checkPeriod("nodeTimeout", nodeTimeout),
    buffer: checkCount("buffer", buffer, 1),
    bufferBytes: checkCount("bufferBytes", options.bufferBytes ?? 64 * 2 ** 20, 65_536),
    replicas,
  };
}

export function checkPeriod(what: string, ms: unknown): number {
  if (typeof ms === "number" && ms >= 100 && ms <= 86_400_000) return ms;
  throw invalid(what, "a number of milliseconds from 100 to 86400000", ms);
}
