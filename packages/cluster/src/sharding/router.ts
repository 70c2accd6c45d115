import type { EntityAddress, EntityRouter, EntityTable, KeyedMail } from "#behaviors";
import { DELETE } from "#behaviors";
import { BlockedSend, Call, checkCount, DEFAULT_TIMEOUT, fromPromise, invalid, Invocation, undelivered } from "#core";
import type { Actor, RefTarget, Sender } from "#core";
import type { Operation } from "troupe";
import type { LocalNode } from "../node/local-node.js";
import { Control, CONTROLS, Controls, RemoteInstance } from "./controls.js";
import { Outbound } from "./outbound.js";
import { Ownership, type OwnershipListener } from "./ownership.js";
import { shardOf, SHARDS } from "./placement.js";
import { ask, Port, refuse } from "./port.js";
import { Run } from "./run.js";

/** The first and the longest pause, in milliseconds, between two searches for an owner. News ends a pause at once. */
const FIRST_PAUSE = 5;
const LONGEST_PAUSE = 1000;
/** A node lists its keys in so many parts, to keep each answer small. */
const PARTS = 16;

/** One start of the set's actor. */
interface Started {
  readonly run: Run;
  readonly port: Port;
  readonly ownership: Ownership;
}

/** Takes a sharded set's mail to the node that serves its key. No node passes another's mail on; it refuses it. */
export class ShardRouter implements EntityRouter, OwnershipListener {
  private readonly shards = Array.from({ length: SHARDS }, (_, shard) => new Outbound(shard, (it) => this.locate(it)));
  private readonly controls: Controls;
  /** The calls that have come from other nodes. */
  private readonly inbound = new WeakSet<Call>();
  /** For each shard that is closed, the requests "locate" that wait to learn what becomes of it. */
  private readonly locateRequests = new Map<number, Call[]>();
  private started: Started | undefined = undefined;
  /** The set has stopped its entities, and takes no new mail unless it is to come back. */
  private left = false;

  constructor(
    private readonly table: EntityTable,
    private readonly localNode: LocalNode,
    private readonly leaseTimeout: () => number,
  ) {
    if (table.system !== localNode.system)
      throw invalid("the cluster of sharded", "a node of its own system", table.path);
    this.controls = new Controls(table);
  }

  deliver(to: EntityAddress, message: unknown, sender: Sender): boolean {
    const shard = this.shards[shardOf(to.key)]!;
    const { route } = shard;
    if (route === "local") return this.deliverHere(to, message, sender);
    if (!this.accepts && !shard.flushing) return undelivered(to, message, sender, "dead");
    if (route !== undefined) return shard.send(route, to, message, sender);
    const accepted = shard.held.add(to, message, sender, true);
    this.locate(shard);
    return accepted;
  }

  offer(to: EntityAddress, send: BlockedSend): void {
    const shard = this.shards[shardOf(to.key)]!;
    const { route } = shard;
    if (route === "local") return this.table.entityAt(to).offer(send);
    if (!this.accepts && !shard.flushing) return void send.resolve(undelivered(to, send.message, send.sender, "dead"));
    if (route !== undefined) return void shard.send(route, to, send.message, send.sender, send);
    shard.held.offer(to, send, true);
    this.locate(shard);
  }

  /** Another node's call goes back to it, so that it does not depend on this node any longer. */
  putBack(mail: KeyedMail[]): void {
    const kept = new Map<Outbound, KeyedMail[]>();
    for (const item of mail) {
      const shard = this.shards[shardOf(item.to.key)]!;
      if (item.sender instanceof Call && this.inbound.has(item.sender)) refuse(item.sender);
      else if (kept.get(shard)?.push(item) === undefined) kept.set(shard, [item]);
    }
    for (const [shard, items] of kept) {
      shard.held.putBack(items);
      this.locate(shard);
    }
  }

  async *liveKeys(): AsyncIterable<string> {
    const ports = Array.from(this.started?.ownership.members.byNode.values() ?? [], (member) => member.port);
    for (let part = 0; part < PARTS; part++) {
      const lists = await Promise.all(ports.map((port) => ask(port, DEFAULT_TIMEOUT, "keys", part)));
      yield* new Set([...this.keysIn(part), ...(lists as string[][]).flat()]);
    }
  }

  start(actor: Actor): Promise<void> {
    const run = new Run(actor);
    const port = new Port(actor.system, actor.name, (call, kind, args) => this.serve(call, kind, args));
    const ownership = new Ownership(run, this.localNode, this.table, port, this.leaseTimeout(), this);
    this.started = { run, port, ownership };
    this.left = false;
    return ownership.start();
  }

  *stop(): Operation<void> {
    yield* fromPromise(this.table.system.host, this.leave(this.started!));
  }

  ended(): void {
    const { started } = this;
    this.started = undefined;
    this.left = true;
    started?.run.end();
    started?.ownership.end();
    for (const shard of this.shards) {
      shard.route = undefined;
      shard.wait?.resolve(undefined);
      this.answerAskers(shard.shard, 0);
    }
    this.moveWatches(() => false);
    started?.port.close();
  }

  close(): void {
    for (const shard of this.shards) {
      shard.gather();
      shard.held.discard();
    }
  }

  elsewhere(to: EntityAddress): RefTarget {
    return new RemoteInstance(to);
  }

  watchChanged(key: string): void {
    this.controls.watchChanged(key);
  }

  instanceEnded(key: string, reason: unknown): void {
    this.controls.instanceEnded(key, reason);
  }

  leaseRanOut(): boolean {
    return this.started?.ownership.leaseRanOut ?? true;
  }

  nodes(): { node: string; shards: readonly number[] }[] {
    const { ownership } = this.started ?? {};
    const others = Array.from(ownership?.members.byNode.values() ?? [], (member) => member.status);
    const statuses = [ownership?.status(), ...others].filter((status) => status !== undefined);
    return statuses.map(({ node, shards }) => ({ node, shards })).sort((a, b) => (a.node < b.node ? -1 : 1));
  }

  shardChanged(index: number): void {
    const shard = this.shards[index]!;
    const { ownership } = this.started ?? {};
    if (ownership === undefined) return;
    const epoch = ownership.epochOf(index);
    if (epoch === 0 && shard.route === "local") shard.route = undefined;
    if (ownership.isMoving(index)) return;
    this.answerAskers(index, epoch);
    if (epoch === 0) this.moveWatches((key) => shardOf(key) !== index);
    shard.wait?.resolve(undefined);
  }

  membersChanged(gone: (port: RefTarget, holder: string) => boolean): void {
    for (const shard of this.shards) {
      const { route } = shard;
      if (typeof route === "object" && gone(route.port, route.holder)) shard.route = undefined;
      shard.wait?.resolve(undefined);
      this.locate(shard);
    }
  }

  private get accepts(): boolean {
    return !this.left || this.table.isExpected;
  }

  private deliverHere(to: EntityAddress, message: unknown, sender: Sender): boolean {
    if (!(message instanceof Control)) return this.table.entityAt(to).deliver(message, sender);
    this.controls.apply(to, message, sender as Call);
    return true;
  }

  private locate(shard: Outbound): void {
    const { started } = this;
    if (shard.locating || shard.route !== undefined || !shard.hasMail) return;
    if (started === undefined) return void (this.accepts || this.close());
    shard.locating = true;
    started.run.spawn(() =>
      this.seekOwner(shard, started).finally(() => {
        shard.locating = false;
        this.locate(shard);
      }),
    );
  }

  private async seekOwner(shard: Outbound, { run, ownership }: Started): Promise<void> {
    const index = shard.shard;
    await shard.barrier?.catch(() => {});
    for (let pause = FIRST_PAUSE; shard.hasMail && !run.ended; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
      const owner = await ownership.acquire(index);
      if (run.ended) return;
      if (ownership.epochOf(index) > 0) return shard.open("local");
      const port = owner && ownership.portOf(owner);
      if (port !== undefined) {
        const epoch = await (shard.wait = ask(port, LONGEST_PAUSE, "locate", index)).catch(() => 0);
        if (epoch === undefined) continue;
        const usable = typeof epoch === "number" && epoch > 0 && !run.ended && ownership.portOf(owner!) === port;
        if (usable) return shard.open({ port, holder: owner!.holder, epoch });
      }
      await (shard.wait = run.sleep(pause));
      shard.gather();
      shard.held.dropExpired();
    }
  }

  private serve(call: Call, kind: unknown, args: unknown[]): void {
    const { members } = this.started!.ownership;
    if (kind === "ping") call.resolve(undefined);
    else if (kind === "keys") call.resolve(this.keysIn(args[0]));
    else if (kind === "locate") this.answerLocate(call, checkCount("a shard", args[0], 0) % SHARDS, this.started!);
    else if (kind !== "status") this.take(call, kind, args);
    else {
      members.hear(args);
      call.resolve(members.greeting);
    }
  }

  /** Takes another node's mail for a key, if that was sent for the present opening of its shard. */
  private take(call: Call, kind: unknown, [key, epoch, value]: unknown[]): void {
    const to = this.table.addressOf(key as string);
    const control = CONTROLS.find((known) => known === kind);
    Object.assign(call, {
      callee: to,
      name: value instanceof Invocation ? value.name : kind === "call" ? "request" : kind,
    });
    if (!epoch || epoch !== this.started!.ownership.epochOf(shardOf(to.key))) return void refuse(call);
    if (kind === "send") return void call.resolve(this.deliverHere(to, value, call.caller));
    if (kind === "offer") {
      const send = new BlockedSend(to, value, call.caller);
      send.whenSettled(() => call.resolve(send.outcome === true));
      call.whenSettled(() => send.resolve(false));
      return this.table.entityAt(to).offer(send);
    }
    this.inbound.add(call);
    const { tracer } = to.system;
    if (control !== undefined && Array.isArray(value)) this.deliverHere(to, new Control(control, value), call);
    else if (kind === "call" && tracer !== undefined)
      tracer.traceCall(call, true, () => this.deliverHere(to, value, call));
    else if (kind === "call" || kind === "delete") this.deliverHere(to, kind === "call" ? value : DELETE, call);
    else throw invalid(`the kind of a message to ${this.table.path}`, "one of version 1", kind);
  }

  /** The answer is the shard's epoch, or 0 if this node does not serve it. */
  private answerLocate(call: Call, shard: number, { run, ownership }: Started): void {
    run.spawn(async () => {
      await ownership.acquire(shard);
      if (!ownership.isMoving(shard)) call.resolve(ownership.epochOf(shard));
      else
        this.locateRequests.set(shard, [
          ...(this.locateRequests.get(shard) ?? []).filter((other) => !other.settled),
          call,
        ]);
    });
  }

  private answerAskers(shard: number, epoch: number): void {
    for (const call of this.locateRequests.get(shard) ?? []) call.resolve(epoch);
    this.locateRequests.delete(shard);
  }

  private moveWatches(stays: (key: string) => boolean): void {
    const message = new Control("watch");
    const watches = this.controls.takeWatches(stays);
    this.putBack(
      watches.map(([key, sender]) => ({ to: this.table.addressOf(key), message, sender, context: undefined })),
    );
  }

  private keysIn(part: unknown): string[] {
    return [...this.table.entities.keys()].filter((key) => shardOf(key) % PARTS === part);
  }

  private async leave({ run, ownership }: Started): Promise<void> {
    const { shards } = this;
    const waiting = (): boolean => shards.some((shard) => shard.hasMail);
    // With no other node, mail that waits for a claim can only be handled here.
    await run.until(LONGEST_PAUSE, () => ownership.hosts.length > 0 || !ownership.hosting || !waiting());
    await ownership.leave();
    if (!run.ended) this.left = true;
    // The node's connection may be the next thing to stop.
    const done = (): boolean => !waiting() && shards.every((shard) => shard.unanswered === 0);
    await run.until(DEFAULT_TIMEOUT, () => ownership.hosts.length === 0 || done());
  }
}
