import type { Entity, EntityTable } from "#behaviors";
import type { RefTarget } from "#core";
import type { LocalNode } from "../node/local-node.js";
import { LeaseWatch } from "./lease-watch.js";
import { Members, type MembersListener, type Status } from "./members.js";
import { move, stopAll, type Movable } from "./move.js";
import { OwnLease, type OwnLeaseListener } from "./own-lease.js";
import { proposedNode, shardOf } from "./placement.js";
import type { Port } from "./port.js";
import { Records, type Owner } from "./records.js";
import type { Run } from "./run.js";

/** The most milliseconds that a start waits for its lease, and then for the other nodes. */
const START = 1000;

export interface OwnershipListener {
  /** This node has begun or ceased to serve a shard, or has released it. */
  shardChanged(shard: number): void;
  /** A port or a lease has ended, or a node has begun to take shards. `gone` tells which ports are of no more use. */
  membersChanged(gone: (port: RefTarget, holder: string) => boolean): void;
}

/** A shard whose record this node has written. */
interface Owned {
  readonly revision: number;
  /** New each time that it is opened, and 0 while it is closed. Mail names it, so none is taken after some was refused. */
  epoch: number;
  moving: boolean;
}

/**
 * Which shards this node serves, during one start of the set. It serves one only after its own write to the record has
 * succeeded, and only while its lease is valid. A shard is claimed when mail first needs it.
 */
export class Ownership implements Movable, MembersListener, OwnLeaseListener {
  readonly members: Members;
  private readonly owned = new Map<number, Owned>();
  private readonly acquiring = new Map<number, Promise<Owner | undefined>>();
  private readonly records: Records;
  private readonly leases: LeaseWatch;
  private readonly lease: OwnLease;
  private phase: "starting" | "running" | "leaving" = "starting";
  /** The lapses whose entities have yet to stop. */
  private openLapses = 0;
  private epochs = 0;
  private statusDue = false;

  constructor(
    private readonly run: Run,
    private readonly localNode: LocalNode,
    private readonly table: EntityTable,
    port: Port,
    leaseTimeout: number,
    private readonly listener: OwnershipListener,
  ) {
    const { name } = table.settings;
    this.records = new Records(localNode.store, name);
    this.members = new Members(localNode, name, port, this);
    this.members.open();
    this.leases = new LeaseWatch(run, this.records, leaseTimeout / 10, (ended) => {
      listener.membersChanged((_, holder) => holder === ended.holder);
    });
    this.lease = new OwnLease(run, localNode, this.records, leaseTimeout, this);
  }

  /** The other nodes that take shards. */
  get hosts(): Owner[] {
    const statuses = Array.from(this.members.byNode.values(), (member) => member.status);
    return statuses.flatMap((status) =>
      status?.hosting && status.owner && !this.leases.hasEnded(status.owner) ? [status.owner] : [],
    );
  }

  get hosting(): boolean {
    return this.phase !== "leaving" && this.lease.valid;
  }

  get leaseRanOut(): boolean {
    return this.lease.ranOut;
  }

  /** 0 unless the shard is served here now. */
  epochOf(shard: number): number {
    return this.owned.get(shard)?.epoch ?? 0;
  }

  isMoving(shard: number): boolean {
    return this.owned.get(shard)?.epoch === 0;
  }

  /** The port of an owner that can be reached. */
  portOf({ node, holder }: Owner): RefTarget | undefined {
    const member = this.members.byNode.get(node);
    return member?.status?.owner?.holder === holder ? member.port : undefined;
  }

  /** A node that claimed shards before it knew the others would have to give most of them up at once. */
  async start(): Promise<void> {
    await this.run.until(START, () => this.lease.valid);
    await this.members.greet(START);
    if (this.phase === "starting") this.phase = "running";
    this.listener.membersChanged(() => false);
  }

  /** Claims a shard if it is free and this node's to take. Otherwise it gives the node to ask, if there is one. */
  acquire(shard: number): Promise<Owner | undefined> {
    let attempt = this.acquiring.get(shard);
    if (attempt !== undefined || this.owned.has(shard)) return attempt ?? Promise.resolve(undefined);
    attempt = this.readAndClaim(shard)
      .catch((error: unknown) => void this.run.failed(error))
      .finally(() => this.acquiring.delete(shard));
    this.acquiring.set(shard, attempt);
    return attempt;
  }

  /** Gives every shard up, and then the lease. With no node to take them, entities first handle all their mail. */
  async leave(): Promise<void> {
    this.phase = "leaving";
    this.members.tellAll();
    if (this.hosts.length > 0) await this.move(this.settledShards);
    else {
      const groups = this.close(this.settledShards);
      await Promise.all([...groups.values()].flat().map((entity) => entity.leave()));
      for (const shard of groups.keys()) this.forget(shard);
    }
    await this.run.until(Infinity, () => this.owned.size === 0 && this.openLapses === 0);
    await this.lease.release();
  }

  /** The entities are dead. */
  end(): void {
    this.owned.clear();
    this.members.close();
    void this.lease.release();
  }

  status(): Status {
    const shards = [...this.owned.keys()].sort((a, b) => a - b);
    return { node: this.localNode.settings.name, owner: this.lease.owner ?? null, hosting: this.hosting, shards };
  }

  heard({ owner }: Status): void {
    if (owner !== null) void this.leases.follow(owner);
    this.rebalance(this.settledShards);
    this.listener.membersChanged(() => false);
  }

  lost(lost: RefTarget): void {
    this.listener.membersChanged((port) => port === lost);
  }

  valid(): void {
    this.members.tellAll();
    this.listener.membersChanged(() => false);
  }

  lapsed(): void {
    const shards = [...this.owned.keys()];
    const entities = [...this.close(shards).values()].flat();
    this.openLapses++;
    this.members.tellAll();
    this.run.spawn(async () => {
      await stopAll(entities);
      this.openLapses--;
      // Those of a move that is under way are that move's to release.
      for (const shard of shards) if (this.owned.get(shard)?.moving === false) this.forget(shard);
    });
  }

  kill(): void {
    for (const entity of this.table.entities.values()) entity.kill();
  }

  close(shards: readonly number[]): Map<number, Entity[]> {
    const groups = new Map<number, Entity[]>();
    for (const shard of shards) {
      const owned = this.owned.get(shard);
      if (owned === undefined) continue;
      owned.epoch = 0;
      groups.set(shard, []);
      this.listener.shardChanged(shard);
    }
    for (const entity of this.table.entities.values()) groups.get(shardOf(entity.key))?.push(entity);
    return groups;
  }

  reopen(shard: number): void {
    const owned = this.owned.get(shard);
    if (owned === undefined || !this.canServe(owned.revision)) return;
    owned.epoch = ++this.epochs;
    this.listener.shardChanged(shard);
  }

  /** If the write fails, the record still names this node, and the next that asks for the shard has it written again. */
  async release(shard: number): Promise<void> {
    const owned = this.owned.get(shard);
    if (owned === undefined) return;
    await this.records.write(shard, undefined, owned.revision).catch((error: unknown) => this.run.failed(error));
    this.forget(shard);
  }

  /** The shards that are served, and in no move. */
  private get settledShards(): number[] {
    return [...this.owned].flatMap(([shard, { epoch, moving }]) => (epoch > 0 && !moving ? [shard] : []));
  }

  /** Whether a record that was written at `revision` is under the present lease, and that is valid. */
  private canServe(revision: number): boolean {
    return this.lease.valid && this.openLapses === 0 && revision > this.lease.owner!.token && !this.run.ended;
  }

  private proposedOwner(shard: number): Owner | undefined {
    const owners = this.hosting ? [this.lease.owner!, ...this.hosts] : this.hosts;
    const node = proposedNode(
      shard,
      owners.map((owner) => owner.node),
    );
    return owners.find((owner) => owner.node === node);
  }

  private async readAndClaim(shard: number): Promise<Owner | undefined> {
    const { records, leases } = this;
    const { owner, revision } = await records.read(shard);
    const isOwn = owner !== undefined && owner.holder === this.lease.owner?.holder;
    if (owner !== undefined && !isOwn) {
      await leases.follow(owner);
      if (!leases.hasEnded(owner)) return owner;
    }
    if (this.run.ended || this.phase === "starting" || this.openLapses > 0) return undefined;
    if (isOwn && !this.lease.valid) return undefined;
    const proposed = this.proposedOwner(shard);
    if (proposed === undefined || proposed !== this.lease.owner) {
      if (isOwn && proposed !== undefined) await records.write(shard, undefined, revision);
      return proposed;
    }
    // Even a record that names this node is written again, since a release that seemed to fail may yet arrive.
    const written = await records.write(shard, proposed, revision);
    if (written === undefined || proposed !== this.lease.owner || !this.hosting || !this.canServe(written))
      return undefined;
    this.owned.set(shard, { revision: written, epoch: 0, moving: false });
    this.reopen(shard);
    this.rebalance([shard]);
    this.tellSoon();
    return undefined;
  }

  private rebalance(shards: readonly number[]): void {
    if (!this.hosting) return;
    const leaving = shards.filter((shard) => this.proposedOwner(shard) !== this.lease.owner);
    if (leaving.length > 0) this.run.spawn(() => this.move(leaving));
  }

  private move(shards: readonly number[]): Promise<void> {
    for (const shard of shards) this.owned.get(shard)!.moving = true;
    return move(this.run, shards, this);
  }

  private forget(shard: number): void {
    this.owned.delete(shard);
    this.listener.shardChanged(shard);
    this.tellSoon();
  }

  /** Others only show this node's shards, so many changes share one message. */
  private tellSoon(): void {
    if (this.statusDue) return;
    this.statusDue = true;
    this.run.sleep(100).whenSettled(() => {
      this.statusDue = false;
      if (!this.run.ended) this.members.tellAll();
    });
  }
}
