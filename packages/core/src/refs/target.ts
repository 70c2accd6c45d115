import type { Future } from "effection";
import type { Actor, ExitKind } from "../actor/actor.js";
import type { Call } from "./call.js";
import { has, members, withoutMember, withMember, type SmallSet } from "../support/small-set.js";
import type { BlockedSend } from "../mailbox/blocked-send.js";
import type { AnyRef } from "./ref.js";
import type { Kernel } from "../system/system.js";

/** Who a message is from: an actor, a call that awaits a reply, or nobody known. */
export type Sender = RefTarget | Call | undefined;

/** Hears of one death. It is called within the kernel, so it only records and wakes. */
export interface Observer {
  down(reason: unknown): void;
}

/** How an actor ended, as `join` needs to know it. */
export interface ExitRecord {
  readonly exitKind: ExitKind | undefined;
  readonly reason: unknown;
  /** The result, if it returned. */
  readonly result: unknown;
}

/** What a ref points to: an actor, a child's address, or a proxy for an actor elsewhere. */
export abstract class RefTarget {
  // Subclasses set these themselves: a shared constructor would make spawning slower.
  declare readonly system: Kernel;
  declare readonly id: number;
  /** The target's one ref. */
  declare ref: AnyRef;
  declare links: SmallSet<RefTarget>;
  declare observers: SmallSet<Observer>;

  /** Only a call can be withdrawn. Reading this of any sender is faster than asking which kind it is. */
  declare readonly withdrawn?: undefined;

  abstract get name(): string;

  /** False once it is too late to link or observe. */
  abstract get alive(): boolean;

  /** The local actor that this target refers to now. */
  abstract get actor(): Actor | undefined;

  /** Never throws or waits. Whoever refuses a message reports it with `undelivered`. */
  abstract deliver(message: unknown, sender: Sender): boolean;

  /** Delivers a waiting send, now or when there is room, and settles it. */
  abstract offer(send: BlockedSend): void;

  /** An exit signal, from a link or sent on purpose. */
  abstract signal(from: RefTarget | undefined, reason: unknown, linked: boolean): void;

  abstract kill(): void;

  abstract requestStop(from: RefTarget | undefined, reason: unknown): void;

  /** Replaces the usual stop, for a target whose actor is elsewhere. */
  stop?(from: RefTarget | undefined, reason: unknown, timeout: number | undefined): Future<void>;

  /** How the actor whose death is being announced, or was, came to its end. */
  get exitRecord(): ExitRecord | undefined {
    return this.actor;
  }

  /** The actor that must act for this target to answer. */
  get server(): Actor | undefined {
    return this.actor;
  }

  /** The local actor that this is a child of, or else the nearest local one above it. */
  get parentActor(): Actor | undefined {
    return undefined;
  }

  /** True for a target that unwraps other nodes' mail. Only it knows whom a call is for, so it begins the call's span. */
  get unwrapsMail(): boolean {
    return false;
  }

  /** Whoever makes a target calls this once, before anyone else sees it. */
  setRef(ref: AnyRef): void {
    this.ref = ref;
  }

  observe(observer: Observer): void {
    if (this.alive) this.observers = withMember(this.observers, observer);
    else observer.down("noproc");
  }

  unobserve(observer: Observer): void {
    this.observers = withoutMember(this.observers, observer);
  }

  /** Adds this end of a link. */
  attach(peer: RefTarget): void {
    this.links = withMember(this.links, peer);
  }

  detach(peer: RefTarget): void {
    this.links = withoutMember(this.links, peer);
  }

  /** The other end of a link has died. */
  linkBroke(peer: RefTarget, reason: unknown): void {
    if (!has(this.links, peer)) return;
    this.links = withoutMember(this.links, peer);
    this.signal(peer, reason, true);
  }

  /** Tells links and observers of a death, and forgets them. */
  announce(reason: unknown): void {
    const { links, observers } = this;
    this.links = this.observers = undefined;
    if (links !== undefined) for (const peer of members(links)) peer.linkBroke(this, reason);
    if (observers instanceof Set) for (const observer of observers) observer.down(reason);
    else observers?.down(reason);
  }
}
