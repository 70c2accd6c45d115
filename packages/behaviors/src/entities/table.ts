import { Address, type Actor, type Kernel } from "#core";
import type { AnyRef } from "troupe";
import { EntityAddress } from "./address.js";
import { Entity } from "./entity.js";
import { checkKey, type EntitySettings } from "./options.js";
import { Recency } from "./recency.js";
import type { EntityRouter } from "./router.js";
import { Storage } from "./storage.js";
import { Watches } from "./watches.js";

/**
 * The entities of one set on one system. It outlasts restarts of the set's actor. It is an address only so that the
 * supervisor above tells it, by `close` and `reopen`, whether that actor is to come back.
 */
export class EntityTable extends Address {
  /** The keys that run, have mail, or are backing off. */
  readonly entities = new Map<string, Entity>();
  readonly recency: Recency;
  readonly watches = new Watches((key) => this.router.watchChanged?.(key));
  readonly storage: Storage | undefined;
  readonly router: EntityRouter;
  /** The set's actor, whose children the instances are. */
  parent: Actor | undefined = undefined;

  constructor(
    system: Kernel,
    readonly path: string,
    readonly settings: EntitySettings,
    createRouter: (table: EntityTable) => EntityRouter,
  ) {
    super(system, path, undefined);
    const { name, idleTimeout, size, durable } = settings;
    this.recency = new Recency(system.host, idleTimeout, size);
    this.storage = durable && new Storage(system.host, name, durable);
    this.router = createRouter(this);
  }

  override get alive(): boolean {
    return this.isExpected || this.parent !== undefined;
  }

  refOf(key: string): AnyRef {
    return (this.entities.get(key) ?? this.newAddress(key)).ref;
  }

  addressOf(key: string): EntityAddress {
    return this.entities.get(key)?.address ?? this.newAddress(key);
  }

  /** Only for a key that this system may run, and only to be given mail at once. */
  entityAt(address: EntityAddress): Entity {
    return address.entity ?? this.add(address);
  }

  override close(): void {
    super.close();
    if (this.parent !== undefined) return;
    this.router.close();
    for (const key of this.watches.keys) this.watches.announce(key, undefined, "noproc");
  }

  /** The set's actor is dead, and so are its children. */
  parentDied(): void {
    this.parent = undefined;
    this.router.putBack([...this.entities.values()].flatMap((entity) => entity.abandon()));
    this.router.ended();
    if (!this.isExpected) this.close();
  }

  private newAddress(key: string): EntityAddress {
    return new EntityAddress(this, checkKey(key));
  }

  private add(address: EntityAddress): Entity {
    const entity = new Entity(this, address);
    this.entities.set(address.key, entity);
    return entity;
  }
}
