import { Call, RefTarget, Deferred, has, members, withoutMember, withMember, undelivered } from "#core";
import type { Actor, ExitRecord, Observer, BlockedSend, Sender } from "#core";
import type { Future } from "troupe";
import type { Node } from "./node.js";
import type { Peer } from "./session/peer.js";
import { KILL, LINK, SIGNAL, WATCH, type Descriptor } from "./wire/wire.js";

/** What a ref to another node's actor or address points to. A node has at most one for each. */
export class RemoteTarget extends RefTarget {
  /** The target that holds this one's links, and that its ref points to: itself, unless a proxy has adopted it. */
  local: RefTarget = this;
  /** The nearest actor of this node that it descends from. */
  parent: Actor | undefined = undefined;
  /** The session over which its home reports on it. Undefined once it is dead or cut off. */
  peer: Peer | undefined = undefined;
  /** Whether its home has been asked to send its result when it ends. */
  resultRequested = true;
  /** Mail sent to a bounded mailbox in this session, and how much of that is known to have left it again. */
  sent = 0;
  consumed = 0;
  private dead = false;
  /** An address that has ended can be reopened, so its home is asked again. */
  private mayReopen: boolean;
  private lastExit: ExitRecord | undefined = undefined;

  constructor(
    readonly node: Node,
    readonly descriptor: Descriptor,
  ) {
    super();
    Object.assign(this, { system: node.system, id: node.system.nextId++, links: undefined, observers: undefined });
    this.mayReopen = descriptor.address;
  }

  get name(): string {
    return this.descriptor.name;
  }

  /** True until its death is known. A lost connection that may come back says nothing about it. */
  get alive(): boolean {
    return !this.dead;
  }

  get actor(): undefined {
    return undefined;
  }

  override get parentActor(): Actor | undefined {
    return this.parent;
  }

  override get exitRecord(): ExitRecord | undefined {
    return this.lastExit;
  }

  deliver(message: unknown, sender: Sender): boolean {
    const peer = this.peer ?? this.route();
    if (peer === undefined) return undelivered(this.local, message, sender, "dead");
    if (!peer.usable) {
      // At once, so that the sender's next try dials again.
      peer.lose();
      return undelivered(this.local, message, sender, "dead", "noconnection");
    }
    const { limit } = this.descriptor;
    if (limit > 0 && this.sent - this.consumed >= limit) return undelivered(this.local, message, sender, "full");
    if (peer.outbox.full) return peer.overflowed(this.local, message, sender);
    return sender instanceof Call
      ? peer.writer.mail(this, message, sender.caller, sender)
      : peer.writer.mail(this, message, sender);
  }

  offer(blockedSend: BlockedSend): void {
    const peer = this.route();
    const sender = blockedSend.sender instanceof Call ? blockedSend.sender.caller : blockedSend.sender;
    if (peer === undefined || !peer.usable) blockedSend.resolve(this.deliver(blockedSend.message, sender));
    else if (!peer.outbox.full) peer.writer.mail(this, blockedSend.message, sender, blockedSend);
    else {
      const copy = this.node.copyToHold(peer.rules, this.local, blockedSend.message, blockedSend);
      if (copy !== undefined) Object.assign(blockedSend, copy).waitIn(peer.outbox.blocked);
    }
  }

  signal(from: RefTarget | undefined, reason: unknown, linked: boolean): void {
    this.route()?.writer.post(SIGNAL, this.descriptor.id, from, Number(linked), reason, true);
  }

  kill(): void {
    this.route()?.writer.post(KILL, this.descriptor.id, undefined, 0, 0, true);
  }

  requestStop(from: RefTarget | undefined, reason: unknown): void {
    this.route()?.tell("stop", this.descriptor.id, from?.ref, reason, Infinity);
  }

  /** Its home enforces the deadline, since only there is its `stopTimeout` known. */
  override stop(from: RefTarget | undefined, reason: unknown, timeout: number | undefined): Future<void> {
    const stopped = new Deferred<void>(this.system.host, `${this.name} to stop`);
    const asked = this.route()?.ask("stop", [this.descriptor.id, from?.ref, reason, timeout], Infinity, true);
    if (asked === undefined) stopped.resolve();
    else asked.whenSettled(() => stopped.resolve());
    return stopped;
  }

  override observe(observer: Observer): void {
    const peer = this.route();
    if (!this.resultRequested) peer?.writer.post(WATCH, this.descriptor.id, undefined, 0, 0, true);
    this.resultRequested = true;
    super.observe(observer);
  }

  /** A link between two targets that are both elsewhere is kept by their homes alone. */
  override attach(other: RefTarget): void {
    if (this.node.remoteOf(other) === undefined) this.local.links = withMember(this.local.links, other);
    this.route()?.writer.post(LINK, this.descriptor.id, other, 0, 0, true);
  }

  override detach(other: RefTarget): void {
    this.local.links = withoutMember(this.local.links, other);
    this.peer?.unlink(this.descriptor.id, other);
  }

  /** Its home hears of the death by itself, and breaks its own end of the link. */
  override linkBroke(other: RefTarget): void {
    if (has(this.local.links, other)) this.local.links = withoutMember(this.local.links, other);
  }

  /** From now on `peer` reports on it, unless it is dead for good. */
  bindSession(peer: Peer): boolean {
    if (this.dead && !this.mayReopen) return false;
    this.peer = peer;
    this.dead = false;
    this.lastExit = undefined;
    this.sent = this.consumed = 0;
    peer.imports.set(this.descriptor.id, this);
    return true;
  }

  /** Its home reports its exit. If `stillAlive`, this is an address and only one instance has exited. */
  died(reason: unknown, exitRecord: ExitRecord, stillAlive: boolean): void {
    // A LINK sent before this report arrived has attached to the next instance, so undo it.
    if (stillAlive) for (const other of members(this.links)) this.peer?.unlink(this.descriptor.id, other);
    else this.unbindSession(true);
    this.lastExit = exitRecord;
    this.announce(reason);
    if (this.mayReopen && (stillAlive || !this.dead)) this.lastExit = undefined;
  }

  /** The session is lost. If that is `final`, its home is gone for good. */
  cutOff(reason: unknown, final: boolean): void {
    if (final) this.mayReopen = false;
    this.unbindSession(final);
    this.lastExit = final ? { exitKind: "signalled", reason, result: undefined } : undefined;
    this.announce(reason);
  }

  /** The session with its home, which is opened and told about this target if need be. Undefined if it is dead. */
  route(): Peer | undefined {
    if (this.peer !== undefined || (this.dead && !this.mayReopen)) return this.peer;
    const peer = this.node.peerOf(this.descriptor.home);
    this.bindSession(peer);
    this.resultRequested = true;
    peer.writer.post(WATCH, this.descriptor.id, undefined, 0, 0, true);
    return peer;
  }

  private unbindSession(dead: boolean): void {
    this.peer?.imports.delete(this.descriptor.id);
    this.peer = undefined;
    this.dead = dead;
    this.node.retire(this);
  }
}
