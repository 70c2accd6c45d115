import { Call, RefTarget, Deferred, has, members, withoutMember, withMember, undelivered } from "#core";
import type { ExitRecord, Observer, BlockedSend, Sender } from "#core";
import type { Future } from "troupe";
import type { Node } from "./node.js";
import type { Peer } from "./session/peer.js";
import { KILL, LINK, SIGNAL, WATCH, type Descriptor } from "./wire/wire.js";

/** What a ref to another node's actor or address points to. A node has at most one for each. */
export class RemoteTarget extends RefTarget {
  /** The cell that holds this one's links, and that its ref points to: itself, unless a stand-in has adopted it. */
  local: RefTarget = this;
  /** The session over which its home reports on it. Undefined once it is dead or cut off. */
  peer: Peer | undefined = undefined;
  /** Whether its home has been asked to send its result when it ends. */
  claimed = true;
  /** Mail sent to a bounded mailbox in this session, and how much of that is known to have left it again. */
  sent = 0;
  consumed = 0;
  private dead = false;
  /** An address that has ended can be put back to use, and so is asked again. */
  private mayReturn: boolean;
  private end: ExitRecord | undefined = undefined;

  constructor(
    readonly node: Node,
    readonly descriptor: Descriptor,
  ) {
    super();
    Object.assign(this, { system: node.system, id: node.system.nextId++, links: undefined, observers: undefined });
    this.mayReturn = descriptor.address;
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

  override get exitRecord(): ExitRecord | undefined {
    return this.end;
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
    return sender instanceof Call ? peer.mail(this, message, sender.caller, sender) : peer.mail(this, message, sender);
  }

  offer(put: BlockedSend): void {
    const peer = this.route();
    const sender = put.sender instanceof Call ? put.sender.caller : put.sender;
    if (peer === undefined || !peer.usable) put.resolve(this.deliver(put.message, sender));
    else if (peer.outbox.full) put.waitIn(peer.outbox.blocked);
    else peer.mail(this, put.message, sender, put);
  }

  signal(from: RefTarget | undefined, reason: unknown, linked: boolean): void {
    this.route()?.post(SIGNAL, this.descriptor.id, from, Number(linked), reason, true);
  }

  kill(): void {
    this.route()?.post(KILL, this.descriptor.id, undefined, 0, 0, true);
  }

  requestStop(from: RefTarget | undefined, reason: unknown): void {
    this.route()?.tell("stop", this.descriptor.id, from?.ref, reason, Infinity);
  }

  /** Its home keeps the deadline, since only there is its `stopTimeout` known. */
  override stop(from: RefTarget | undefined, reason: unknown, timeout: number | undefined): Future<void> {
    const stopped = new Deferred<void>(this.system.host, `${this.name} to stop`);
    const asked = this.route()?.ask("stop", [this.descriptor.id, from?.ref, reason, timeout], Infinity, true);
    if (asked === undefined) stopped.resolve();
    else asked.whenSettled(() => stopped.resolve());
    return stopped;
  }

  override observe(observer: Observer): void {
    const peer = this.route();
    if (!this.claimed) peer?.post(WATCH, this.descriptor.id, undefined, 0, 0, true);
    this.claimed = true;
    super.observe(observer);
  }

  /** A link between two cells that are both elsewhere is kept by their homes alone. */
  override attach(other: RefTarget): void {
    if (this.node.remoteOf(other) === undefined) this.local.links = withMember(this.local.links, other);
    this.route()?.post(LINK, this.descriptor.id, other, 0, 0, true);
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
  enlist(peer: Peer): boolean {
    if (this.dead && !this.mayReturn) return false;
    this.peer = peer;
    this.dead = false;
    this.end = undefined;
    this.sent = this.consumed = 0;
    peer.imports.set(this.descriptor.id, this);
    return true;
  }

  /** Its home says that it has died; or, if it `lives`, that one instance at this address has. */
  died(reason: unknown, fate: ExitRecord, lives: boolean): void {
    // A link that crossed the news on its way has tied itself to the next instance.
    if (lives) for (const other of members(this.links)) this.peer?.unlink(this.descriptor.id, other);
    else this.leave(true);
    this.end = fate;
    this.announce(reason);
    if (this.mayReturn && (lives || !this.dead)) this.end = undefined;
  }

  /** The session is lost. If that is `final`, its home is gone for good. */
  cutOff(reason: unknown, final: boolean): void {
    if (final) this.mayReturn = false;
    this.leave(final);
    this.end = final ? { exitKind: "signalled", reason, result: undefined } : undefined;
    this.announce(reason);
  }

  /** The session with its home, which is opened and told about this cell if need be. Undefined if it is dead. */
  route(): Peer | undefined {
    if (this.peer !== undefined || (this.dead && !this.mayReturn)) return this.peer;
    const peer = this.node.peerOf(this.descriptor.home);
    this.enlist(peer);
    this.claimed = true;
    peer.post(WATCH, this.descriptor.id, undefined, 0, 0, true);
    return peer;
  }

  private leave(dead: boolean): void {
    this.peer?.imports.delete(this.descriptor.id);
    this.peer = undefined;
    this.dead = dead;
    this.node.retire(this);
  }
}
