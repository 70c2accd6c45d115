import type { Kernel, Timed } from "#core";
import { TroupeError } from "troupe";
import { OrderedLink } from "../virtual/link.js";
import type { World } from "../virtual/world.js";

/** In milliseconds: the time of each hop, what a search may add to it, and how long it may cut a node off. */
const HOP = 1;
const LATENCIES = [20, 300, 1500];
const OUTAGES = [100, 3000, 20_000];
/** The default `max_payload` of a NATS server. */
const PACKET_LIMIT = 2 ** 20;

/** The part of the cluster's `BusListener` that is used here. */
interface Listener {
  arrived(packet: Uint8Array): void;
  disconnected(): void;
  reconnected(): void;
}

/** What the nodes of one cluster share. Revisions rise with each write to any key. */
interface Server {
  readonly clients: Map<string, MemoryBus>;
  readonly values: Map<string, { readonly value: string; readonly revision: number }>;
  revision: number;
}

/** Stands in for NATS. All that is above the cluster's `Backend` is the code that runs in production. */
export class MemoryCluster {
  private readonly servers = new Map<string, Server>();
  private incarnations = 0;

  constructor(private readonly world: World) {}

  backendFor(system: Kernel, { name, cluster }: { name: string; cluster: string }): object {
    const server = this.serverOf(cluster);
    return {
      unique: () => `life${++this.incarnations}`,
      connect: (incarnation: string, listener: Listener) =>
        Promise.resolve(new MemoryBus(this.world, server, system, name, incarnation, listener)),
    };
  }

  private serverOf(cluster: string): Server {
    const known = this.servers.get(cluster);
    if (known !== undefined) return known;
    const server: Server = { clients: new Map(), values: new Map(), revision: 0 };
    this.servers.set(cluster, server);
    this.world.healers.push(() => server.clients.forEach((client) => client.reconnect()));
    return server;
  }
}

/** One node's connection: the cluster's `Bus`. */
class MemoryBus {
  readonly limit = PACKET_LIMIT;
  private readonly inbound: OrderedLink;
  /** Set while the node is cut off. */
  private outage: Timed | undefined = undefined;

  constructor(
    private readonly world: World,
    private readonly server: Server,
    private readonly system: Kernel,
    private readonly name: string,
    private readonly incarnation: string,
    private readonly listener: Listener,
  ) {
    this.inbound = new OrderedLink(world);
    server.clients.set(incarnation, this);
  }

  publish(to: string | undefined, packet: Uint8Array): void {
    if (!this.getsThrough()) return;
    const copy = Buffer.from(packet);
    for (const client of this.server.clients.values()) {
      if (to !== undefined && to !== client.incarnation) continue;
      client.inbound.add(client.latency(), () => {
        if (client.isConnected && !this.world.areParted(this.system, client.system)) client.listener.arrived(copy);
      });
    }
  }

  flush(): Promise<void> {
    return Promise.resolve();
  }

  read(key: string): Promise<unknown> {
    return this.request(() => this.server.values.get(key));
  }

  write(key: string, value: string, revision: number): Promise<unknown> {
    const { server } = this;
    return this.request(() => {
      if ((server.values.get(key)?.revision ?? 0) !== revision) return undefined;
      server.values.set(key, { value, revision: ++server.revision });
      return server.revision;
    });
  }

  close(): void {
    if (this.server.clients.get(this.incarnation) === this) this.server.clients.delete(this.incarnation);
    if (this.outage !== undefined) this.world.host.timers.cancel(this.outage);
  }

  reconnect(): void {
    if (this.outage === undefined) return;
    this.world.host.timers.cancel(this.outage);
    this.outage = undefined;
    this.inbound.add(0, () => void (this.isConnected && this.listener.reconnected()));
  }

  private get isOpen(): boolean {
    return this.server.clients.get(this.incarnation) === this;
  }

  private get isConnected(): boolean {
    return this.isOpen && this.outage === undefined;
  }

  /** Each use of the connection is a chance for the search to cut it. */
  private getsThrough(): boolean {
    const { world } = this;
    const ms = this.isConnected ? world.fault(`the connection of ${this.name} to NATS`, OUTAGES) : 0;
    if (ms > 0) {
      this.outage = world.host.timers.after(ms, () => this.reconnect());
      this.inbound.add(0, () => void (this.isOpen && this.listener.disconnected()));
    }
    return this.isConnected;
  }

  private latency(): number {
    return HOP + this.world.vary(`the latency between ${this.name} and NATS`, LATENCIES);
  }

  /** Either the request or its answer may be lost, so a write that fails may have happened. */
  private async request(act: () => unknown): Promise<unknown> {
    const hop = (): Promise<void> => new Promise((resolve) => this.world.host.timers.after(this.latency(), resolve));
    const lost = (): TroupeError => new TroupeError("noconnection", `${this.name} cannot reach NATS`);
    const sent = this.getsThrough();
    await hop();
    if (!sent) throw lost();
    const result = act();
    await hop();
    if (!this.getsThrough()) throw lost();
    return result;
  }
}
