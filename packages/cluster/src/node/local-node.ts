import { targetOf, checkCount, checkText, show, type Address, type RefTarget, type Kernel, type Runnable } from "#core";
import type { Peer } from "#remote";
import { TroupeError, type AnyRef } from "troupe";
import { SingletonAddress } from "../singleton/address.js";
import type { Bus, Store } from "../transport/bus.js";
import { Directory } from "./directory.js";
import { ClusterGroups } from "./groups.js";
import { Mesh, type MeshListener } from "./mesh.js";
import type { Settings } from "./options.js";

/** Another node has become reachable, or has ceased to be. New releases may add types. */
export interface NodeEvent {
  readonly type: "node-up" | "node-down";
  readonly node: string;
}

/** A system's part in a cluster. It outlasts restarts of the child that holds the connection, and so do its refs. */
export class LocalNode implements MeshListener, Runnable {
  queued = false;
  nextInQueue: Runnable | undefined = undefined;
  readonly mesh: Mesh;
  readonly groups: ClusterGroups;
  readonly directory: Directory;
  readonly listeners = new Set<(event: NodeEvent) => void>();
  /** The singletons' addresses, for the supervisor to close when it gives this node up. */
  readonly addresses: Address[] = [];
  readonly store: Store = {
    read: async (key, timeout) => this.connected().read(key, timeout),
    write: async (key, value, revision, timeout) => this.connected().write(key, value, revision, timeout),
  };
  private readonly singletons = new Map<string, SingletonAddress>();
  private readonly pendingEvents: NodeEvent[] = [];
  private bus: Bus | undefined = undefined;
  private expected = true;

  constructor(
    readonly system: Kernel,
    readonly incarnation: string,
    readonly settings: Settings,
  ) {
    this.mesh = new Mesh(system, incarnation, settings, this);
    this.groups = new ClusterGroups(this.mesh);
    this.directory = new Directory(this.mesh);
    const { services } = this.mesh.node;
    services.set("singleton", (_, key: string, token: number, ref: AnyRef) => {
      this.addressOf(checkText("a singleton's name", key)).point(targetOf(ref), checkCount("a token", token, 1));
    });
    services.set("stopping", (_, key: string, token: number) => this.singletons.get(key)?.holdMail(token));
    services.set("vacant", (_, key: string) => {
      for (const contender of this.singletons.get(key)?.contenders ?? []) contender.poll();
    });
  }

  /** Whether several servers keep the leases, so that an election can hold up renewals. */
  get replicated(): boolean {
    return Math.max(this.settings.replicas, this.bus?.replicas ?? 1) > 1;
  }

  /** Whether a call that this node has made to a singleton can still be answered by another node. */
  get awaitsSingletons(): boolean {
    return this.mesh.up.size > 0 && [...this.singletons.values()].some((address) => address.unanswered > 0);
  }

  /** Joins the cluster, once this node has a connection and the lease on its name. */
  enter(bus: Bus, nameToken: number): void {
    this.bus = bus;
    this.expect(true);
    this.mesh.connect(bus, nameToken);
    for (const address of this.singletons.values()) for (const contender of address.contenders) contender.poll();
  }

  /** The child has ended. If it is not `expected` back, addresses close and lookups fail. */
  leave(expected: boolean): void {
    this.mesh.disconnect();
    this.bus = undefined;
    this.expect(expected);
    if (!expected) this.directory.close(this.notConnectedError());
  }

  notConnectedError(): TroupeError {
    return new TroupeError("noconnection", `node "${this.settings.name}" is not in its cluster`);
  }

  addressOf(key: string): SingletonAddress {
    let address = this.singletons.get(key);
    if (address !== undefined) return address;
    this.singletons.set(key, (address = new SingletonAddress(this.system, key, () => this.bus !== undefined)));
    this.addresses.push(address);
    if (!this.expected) address.close();
    return address;
  }

  /** Tells every node that a singleton runs here. */
  host(address: SingletonAddress, target: RefTarget, token: number): void {
    address.own = { target, token };
    address.point(target, token);
    for (const peer of this.mesh.peers) announce(peer, address);
  }

  /** Tells every node that the instance here is about to stop, so that they keep their mail for the next one. */
  withdraw(address: SingletonAddress, token: number): void {
    address.own = undefined;
    address.holdMail(token);
    for (const { features, peer } of this.mesh.up.values()) {
      if (features.includes("stopping")) peer.tell("stopping", address.name, token);
    }
  }

  up(node: string, peer: Peer): void {
    for (const address of this.singletons.values()) announce(peer, address);
    this.directory.nodeUp(node);
    this.emit({ type: "node-up", node });
  }

  down(node: string): void {
    this.emit({ type: "node-down", node });
  }

  /** Listeners are told in a turn of their own, so they never see a session half lost. */
  run(): void {
    const { reporter, log } = this.system;
    for (const event of this.pendingEvents.splice(0)) {
      log.info({ node: event.node }, `node "${event.node}" is ${event.type === "node-up" ? "up" : "down"}`);
      for (const listener of [...this.listeners]) {
        try {
          listener(event);
        } catch (error) {
          const about = { name: `node "${this.settings.name}"`, id: 0 };
          reporter.failure("error", about, error, () => `a listener for ${event.type} events threw ${show(error)}`);
        }
      }
    }
  }

  private emit(event: NodeEvent): void {
    this.pendingEvents.push(event);
    this.system.host.schedule(this);
  }

  private expect(expected: boolean): void {
    this.expected = expected;
    for (const address of this.addresses) {
      if (expected) address.reopen();
      else address.close();
    }
  }

  private connected(): Bus {
    if (this.bus === undefined) throw this.notConnectedError();
    return this.bus;
  }
}

function announce(peer: Peer, { name, own }: SingletonAddress): void {
  if (own?.target.alive) peer.tell("singleton", name, own.token, own.target.ref);
}
