import { Address, targetOf, checkDuration, Handle, stop, type RefTarget, type Kernel } from "#core";
import type { BlockedSend, Call } from "#core";
import type { AnyRef } from "troupe";
import { childrenOfRef, createRef, refClassOf } from "./ref-classes.js";
import { RemoteTarget } from "./remote-target.js";
import { Peer } from "./session/peer.js";
import { WeakTable } from "./weak-table.js";
import { ERROR_CLASSES, type ErrorClass } from "./wire/errors.js";
import { copyToHold } from "./wire/copy.js";
import type { ValueRules } from "./wire/pack.js";
import { checkDescriptor, demand, MAX_DEPTH, type Descriptor, type Frame } from "./wire/wire.js";

/**
 * Carries one session's frames, in order. It gives what arrives to `peer.receive`, never on the stack of a `send`,
 * and calls `peer.lose` if the session ends. No frame of one session may reach the peer of another.
 */
export interface Transport {
  /** The other side, for messages, as in "thread 3". */
  readonly name: string;
  /** How many messages may be on their way. Beyond that, a send is refused and a waiting send waits. */
  readonly size: number;
  /** A frame leaves once it has so many calls, so that the other side can work while more are made. No limit by default. */
  readonly callsPerFrame?: number;
  /** How much of the time that passes the two sides' clocks may drift apart by. 0 by default, as on one machine. */
  readonly clockDrift?: number;
  /** Whether it has no room for more mail, whatever `size` says. It calls `peer.outbox.schedule` when it has again. */
  isFull?(): boolean;
  /** In place of the network's, if less can cross here. */
  readonly rules?: ValueRules;
  /** Throws if a value, as it has been packed, could never be sent. Its sender then learns so at once. */
  check?(value: unknown): void;
  /**
   * Sends a frame, which is the transport's to keep. If it throws, as for one that is too large, it has sent nothing;
   * the frame then comes again in halves, and an entry that is refused alone fails its send or call.
   */
  send(frame: Frame, moved: object[] | undefined): void;
  /** The session is lost. The other side must come to lose it too. */
  close(): void;
}

/** What a node needs of the threads or machines around it. */
export interface Network extends ValueRules {
  /** Gives a peer from `node.open`, or undefined if that incarnation cannot be reached now. Frames may come at once. */
  dial(incarnation: string): Peer | undefined;
  /** The `above` of a local target's descriptor. */
  above?(target: RefTarget): Descriptor["above"];
  /** More classes that an error keeps as it crosses. */
  readonly errorClasses?: readonly ErrorClass[];
}

/** Answers `peer.tell` and `peer.ask`, with a value or a `Pending`. Its arguments are whatever the peer sent. */
export type Service = (peer: Peer, ...args: never[]) => unknown;

/** A system's endpoint in one network. Its incarnation identifies this run of it. */
export class Node {
  readonly peers = new Map<string, Peer>();
  /** Every target whose ref has been sent out. A peer can reach no other. */
  readonly exports = new WeakTable<number, RefTarget>();
  readonly services = new Map<string, Service>([
    ["stop", (_, id: number, ...rest: unknown[]) => stopFor(this.exports.get(id), rest)],
  ]);
  readonly errorClasses: readonly ErrorClass[];
  /** Remote targets that are dead or cut off, for as long as someone has their refs. */
  private readonly retired = new WeakTable<string, RemoteTarget>();
  private readonly adopted = new WeakMap<RefTarget, RemoteTarget>();

  /** No other node, and no other run of this one, may ever have the same `incarnation`. */
  constructor(
    readonly system: Kernel,
    readonly incarnation: string,
    readonly network: Network,
  ) {
    this.errorClasses = [...ERROR_CLASSES, ...(network.errorClasses ?? [])];
  }

  /** Begins a session. An earlier one with that incarnation is lost. */
  open(incarnation: string, transport: Transport | undefined): Peer {
    const earlier = this.peers.get(incarnation);
    const peer = new Peer(this, incarnation, transport);
    this.peers.set(incarnation, peer);
    earlier?.lose();
    return peer;
  }

  /** If the network cannot reach `incarnation`, this is a session that is about to be lost. */
  peerOf(incarnation: string): Peer {
    const known = this.peers.get(incarnation) ?? this.network.dial(incarnation);
    if (known !== undefined) return known;
    const peer = this.open(incarnation, undefined);
    this.system.host.schedule({ queued: false, nextInQueue: undefined, run: () => peer.lose() });
    return peer;
  }

  /** Makes `proxy` the same actor as `remote`: it has its ref and its links, here and in all that is sent. */
  adopt(remote: RemoteTarget, proxy: RefTarget): void {
    remote.local = proxy;
    remote.ref = proxy.ref;
    this.adopted.set(proxy, remote);
  }

  /** Undefined if its home is this node. That includes a target of another network, whose mail this node forwards. */
  remoteOf(target: RefTarget): RemoteTarget | undefined {
    return target instanceof RemoteTarget && target.node === this ? target : this.adopted.get(target);
  }

  remoteOfRef(ref: unknown): RemoteTarget | undefined {
    return ref instanceof Handle ? this.remoteOf(targetOf(ref)) : undefined;
  }

  localOf(target: RefTarget): RefTarget {
    return target instanceof RemoteTarget ? target.local : target;
  }

  /** Adds to `mentioned` each target of this node that the descriptor names. */
  describe(target: RefTarget, mentioned: RefTarget[]): Descriptor {
    const remote = this.remoteOf(target);
    if (remote !== undefined) return remote.descriptor;
    mentioned.push(target);
    // Like an address, a target of another network can come back after its end has been announced.
    const address = target instanceof Address || target instanceof RemoteTarget;
    const actor = address ? undefined : target.actor;
    const { size = Infinity, overflow = "block" } = actor?.mailbox.bound?.options ?? {};
    const limit = size < Infinity && (overflow === "block" || overflow === "drop") ? size : 0;
    const waits = actor === undefined || limit > 0 || actor.cold?.hooks?.offer !== undefined;
    const children = Object.entries(childrenOfRef(target.ref)).map(
      ([id, child]) => [id, this.describe(targetOf(child), mentioned)] as const,
    );
    const above = this.network.above?.(target);
    return {
      home: this.incarnation,
      id: target.id,
      name: target.name,
      address,
      limit,
      waits,
      face: refClassOf(target.ref),
      children,
      ...(above && { above }),
    };
  }

  /** Makes a ref reachable, and describes it for a node that is to get it by other means than a session. */
  share(ref: AnyRef): Descriptor {
    const mentioned: RefTarget[] = [];
    const descriptor = this.describe(targetOf(ref), mentioned);
    for (const target of mentioned) this.exports.set(target.id, target);
    return descriptor;
  }

  /** The one target for a descriptor that `via` has sent, or that comes from `share`. Throws if it is malformed. */
  resolve(descriptor: unknown, via?: Peer, depth = 0): RefTarget {
    checkDescriptor(descriptor);
    demand(depth < MAX_DEPTH, "a ref is nested too deeply");
    const { home, id } = descriptor;
    const known = home === this.incarnation ? this.exports.get(id) : this.peers.get(home)?.imports.get(id);
    if (known !== undefined) return known;
    const target = this.retired.get(`${id} ${home}`) ?? this.import(descriptor, via, depth);
    if (home === this.incarnation) target.cutOff("noproc", true);
    else if (home === via?.incarnation) target.bindSession(via);
    else target.route();
    return target;
  }

  /** Copies a message that has to wait before it crosses. Undefined if it cannot cross, which has been reported. */
  copyToHold(
    rules: ValueRules,
    to: RefTarget,
    message: unknown,
    pending: Call | BlockedSend | undefined,
  ): { message: unknown } | undefined {
    return copyToHold(this, rules, to, message, pending);
  }

  retire(target: RemoteTarget): void {
    const { id, home } = target.descriptor;
    if (target.ref !== undefined) this.retired.set(`${id} ${home}`, target);
  }

  /** A dead target that only gives a name to errors and dead letters. */
  createTarget(home: string, id: number, name: string): RemoteTarget {
    const descriptor = { home, id, name, address: false, limit: 0, waits: false, face: "actor", children: [] };
    const target = new RemoteTarget(this, descriptor);
    target.cutOff("noproc", true);
    target.ref = new Handle(target);
    return target;
  }

  private import(descriptor: Descriptor, via: Peer | undefined, depth: number): RemoteTarget {
    const target = new RemoteTarget(this, descriptor);
    target.parent = this.exports.get(descriptor.above?.[this.incarnation] ?? 0)?.actor;
    const children = descriptor.children.map(([id, child]) => [id, this.resolve(child, via, depth + 1).ref] as const);
    target.ref = createRef(descriptor.face, target, Object.freeze(Object.fromEntries(children)));
    return target;
  }
}

function stopFor(target: RefTarget | undefined, [from, reason, timeout]: unknown[]): unknown {
  const sender = from === undefined ? undefined : targetOf(from);
  return target && stop(target, sender, reason, timeout === undefined ? undefined : checkDuration("timeout", timeout));
}
