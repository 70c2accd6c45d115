import { createName, createSystem, type RefOf } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { clusterNode } from "troupe/cluster";

export interface Order {
  readonly id: number;
  readonly item: string;
}

export const Echo = genServer({ calls: { echo: (_, order: Order) => order, pid: () => process.pid } });
export const echoName = createName<RefOf<typeof Echo>>("echo");
export const RAW_SUBJECT = "bench.echo";

export const system = createSystem();
system.log.level = "error";

export const nodeTree = (name: string, servers: string) =>
  supervisor({ children: { cluster: clusterNode({ name, nats: { servers } }) } });
