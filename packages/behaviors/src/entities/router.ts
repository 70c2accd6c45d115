import type { Actor, BlockedSend, RefTarget, Sender } from "#core";
import type { ActorSnapshot, Operation } from "troupe";
import type { EntityAddress } from "./address.js";
import { MailQueue, type KeyedMail } from "./mail-queue.js";
import type { EntityTable } from "./table.js";

/** Decides where a key's mail goes: to the table of this system, into a queue, or to another node. */
export interface EntityRouter {
  deliver(to: EntityAddress, message: unknown, sender: Sender): boolean;
  offer(to: EntityAddress, send: BlockedSend): void;
  /** Takes back mail that an entity has left unhandled. It is older than any that the router holds for that key. */
  putBack(mail: KeyedMail[]): void;
  /** The keys that are running. */
  liveKeys(): Iterable<string> | AsyncIterable<string>;
  /** The set's own actor is starting, and waits for this. */
  start(actor: Actor): void | Promise<void>;
  /** That actor is stopping. This ends when every entity has. */
  stop(): Operation<void>;
  /** That actor is dead, and the table is empty. */
  ended(): void;
  /** It will not be started again, so what is held is reported. */
  close(): void;
  /** Where signals, kills and stops go for a key that is another node's. */
  elsewhere?(to: EntityAddress): RefTarget | undefined;
  /** A key has got its first link or watch, or lost its last. */
  watchChanged?(key: string): void;
  instanceEnded?(key: string, reason: unknown): void;
  /** Whether other nodes may be about to take this one's keys. After a pause, it is true before any timer has fired. */
  leaseRanOut?(): boolean;
  /** For snapshots. */
  nodes?(): NonNullable<ActorSnapshot["entities"]>["nodes"];
}

/** Runs every key on this system, and holds mail while the set is being restarted. */
export class LocalRouter implements EntityRouter {
  private running = false;
  private readonly held = new MailQueue();

  constructor(private readonly table: EntityTable) {}

  deliver(to: EntityAddress, message: unknown, sender: Sender): boolean {
    if (this.running) return this.table.entityAt(to).deliver(message, sender);
    return this.held.add(to, message, sender, this.table.isExpected);
  }

  offer(to: EntityAddress, send: BlockedSend): void {
    if (this.running) this.table.entityAt(to).offer(send);
    else this.held.offer(to, send, this.table.isExpected);
  }

  putBack(mail: KeyedMail[]): void {
    this.held.putBack(mail);
  }

  liveKeys(): string[] {
    return [...this.table.entities.keys()];
  }

  start(): void {
    this.running = true;
    this.held.flush();
  }

  *stop(): Operation<void> {
    this.running = false;
    for (const left of [...this.table.entities.values()].map((entity) => entity.leave())) yield* left;
  }

  ended(): void {
    this.running = false;
  }

  close(): void {
    this.held.discard();
  }
}
