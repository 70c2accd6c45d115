import { ForwardingAddress, Handle, Invocation } from "#core";
import type { Actor, BlockedSend, Observer, RefTarget, Sender } from "#core";
import type { Entity } from "./entity.js";
import type { EntityTable } from "./table.js";

/** The message of `delete`. It travels with the key's mail, and so keeps its place among it. */
export const DELETE = new Invocation("delete", []);

/**
 * What `get` gives. It has no state of its own, so a key can have any number, and none is kept for a key that is not
 * running. Links and watches on it concern one instance: the present one, or else the next.
 */
export class EntityAddress extends ForwardingAddress {
  private cached: Entity | undefined = undefined;

  constructor(
    private readonly table: EntityTable,
    readonly key: string,
  ) {
    super(table.system, `${table.path}/${key}`, undefined);
    this.setRef(new Handle(this));
  }

  /** The key's entity on this system, if it runs or has mail. */
  get entity(): Entity | undefined {
    const { cached } = this;
    return cached !== undefined && !cached.forgotten ? cached : (this.cached = this.table.entities.get(this.key));
  }

  override get actor(): Actor | undefined {
    return this.entity?.instance;
  }

  override get alive(): boolean {
    return this.table.alive;
  }

  override get parentActor(): Actor | undefined {
    return this.table.parent;
  }

  get isWatched(): boolean {
    return this.links !== undefined || this.observers !== undefined;
  }

  override deliver(message: unknown, sender: Sender): boolean {
    return this.table.router.deliver(this, message, sender);
  }

  override offer(send: BlockedSend): void {
    this.table.router.offer(this, send);
  }

  override observe(observer: Observer): void {
    super.observe(observer);
    this.table.watches.update(this);
  }

  override unobserve(observer: Observer): void {
    super.unobserve(observer);
    this.table.watches.update(this);
  }

  override attach(peer: RefTarget): void {
    super.attach(peer);
    this.table.watches.update(this);
  }

  override detach(peer: RefTarget): void {
    super.detach(peer);
    this.table.watches.update(this);
  }

  override linkBroke(peer: RefTarget, reason: unknown): void {
    super.linkBroke(peer, reason);
    this.table.watches.update(this);
  }

  protected get destination(): RefTarget | undefined {
    return this.actor ?? this.table.router.elsewhere?.(this);
  }
}
