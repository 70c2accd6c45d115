import { MessageChannel, type MessagePort } from "node:worker_threads";
import type { Actor, Kernel, RefTarget } from "#core";
import { Node, type Network, type Peer } from "#remote";
import { unowned, type AnyRef, type SystemEvent } from "troupe";
import { ThreadError } from "../child/error.js";
import type { Launch, WorkerStandIn } from "../runner/runner.js";
import type { Above } from "../thread/protocol.js";
import { PortChannel, type Channel } from "./channel.js";
import { bufferOf, childOf, inOneProcess, parentOf, ROOT, within } from "./incarnation.js";
import { SharedNames } from "./names.js";
import { countUnfinished } from "./receipts.js";
import { RelayChannel } from "./relay.js";
import { Session } from "./session.js";
import { BETWEEN_THREADS, transfer } from "./transfer.js";

const meshes = new WeakMap<Kernel, ThreadMesh>();

/** The mesh of a system. Unless it is a worker's, the system is the root of its tree of threads. */
export function meshOf(system: Kernel, incarnation = ROOT): ThreadMesh {
  let mesh = meshes.get(system);
  if (mesh === undefined) meshes.set(system, (mesh = new ThreadMesh(system, incarnation)));
  return mesh;
}

/**
 * One thread's connections to the others. Threads form a tree, by who started whom. Names and exit reports travel along
 * its edges. Two threads that need to talk pass a port along the tree, and then use that port directly. If they are in
 * different processes, their frames go along the tree instead.
 */
export class ThreadMesh implements Network {
  readonly node: Node;
  readonly errorClasses = [ThreadError];
  readonly admit = BETWEEN_THREADS.admit;
  readonly moves = BETWEEN_THREADS.moves;
  /** The actors that the parent has started here, with the actors above each. */
  readonly roots = new WeakMap<Actor, Above>();
  /** The sessions, oldest first. */
  open: readonly Session[] = [];
  /** Starts workers in place of real threads and processes. */
  readonly launch: Launch | undefined;
  /** Is told of each frame that has left. */
  onSent: (() => void) | undefined = undefined;
  private readonly sessions = new Map<string, Session>();
  private readonly children = new Set<Peer>();
  private readonly names: SharedNames;
  private parent: Peer | undefined = undefined;
  private started = 0;

  constructor(
    readonly system: Kernel,
    incarnation: string,
  ) {
    this.node = new Node(system, incarnation, this);
    this.launch = (system.host.standIns?.workers as WorkerStandIn | undefined)?.launcherFor(system);
    this.names = new SharedNames(system);
    if (incarnation === ROOT) system.onShutdown = () => this.announceShutdown();
    this.node.services
      .set("stopping", () => this.announceShutdown())
      .set("dial", (_, from: string, to: string, port: MessagePort) => this.route(from, to, port))
      .set("relay", (_, from: string, to: string, bytes?: Uint8Array) => this.relay(from, to, bytes))
      .set("died", (peer, incarnation: string, reason: unknown) => this.died(incarnation, reason, peer))
      .set("name", (peer, key: string, ref: AnyRef) => this.names.taken(peer, key, ref, peer === this.parent))
      .set("unname", (peer, key: string, ref: AnyRef) => this.names.freed(peer, key, ref))
      .set("receipt", (peer, handled: number) => this.sessions.get(peer.incarnation)?.receipts.receive(handled))
      .set("event", (_, event: SystemEvent) => system.reporter.emit(event));
  }

  nextIncarnation(isProcess: boolean, buffer: number): string {
    return childOf(this.node.incarnation, isProcess, ++this.started, buffer);
  }

  above(target: RefTarget): Above | undefined {
    let root = target.parentActor ?? target.actor;
    while (root?.parent !== undefined) root = root.parent;
    return root && this.roots.get(root);
  }

  /** What a worker is to say of the actors below `proxy`. */
  aboveChild(proxy: Actor): Above {
    const { parent } = proxy;
    if (parent === undefined) return {};
    this.node.exports.set(parent.id, parent);
    return { ...this.above(parent), [this.node.incarnation]: parent.id };
  }

  addChild(incarnation: string, name: string, channel: Channel): Session {
    const session = this.add(incarnation, name, channel);
    this.children.add(session.peer);
    this.names.join(session.peer);
    return session;
  }

  addParent(channel: Channel): Session {
    const { incarnation } = this.node;
    const parent = parentOf(incarnation);
    const session = this.add(parent, `the parent ${inOneProcess(parent, incarnation) ? "thread" : "process"}`, channel);
    this.names.join((this.parent = session.peer));
    return session;
  }

  dial(incarnation: string): Peer {
    const hasPorts = this.launch === undefined && inOneProcess(incarnation, this.node.incarnation);
    if (!hasPorts) return this.addRelayed(incarnation).peer;
    const { port1, port2 } = unowned(() => new MessageChannel());
    const { peer } = this.add(incarnation, "another thread", new PortChannel(port1));
    // Later, so that the caller is waiting by the time that a dead thread is found out.
    this.later(() => this.route(this.node.incarnation, incarnation, port2));
    return peer;
  }

  /** Takes in, now, what `peer` has sent. */
  drain(peer: Peer): void {
    this.sessions.get(peer.incarnation)?.drain();
  }

  /** Tells each thread that has sent plain messages here how many of them a death could no longer lose. */
  giveReceipts(): void {
    const due = [...this.sessions.values()].filter(({ receipts }) => receipts.due);
    if (due.length === 0) return;
    let unfinished = countUnfinished(this.system);
    // What was passed on to this thread's own threads would die with it too.
    for (const { incarnation } of this.children)
      unfinished += this.sessions.get(incarnation)?.receipts.outstanding ?? 0;
    for (const { receipts } of due) receipts.give(unfinished);
  }

  /** The thread `incarnation` has ended, and with it all that it started. Names are freed before anyone hears of it. */
  died(incarnation: string, reason: unknown, reportedBy?: Peer): void {
    const ended = [...this.sessions.values()].filter(({ peer }) => within(peer.incarnation, incarnation));
    for (const session of ended) session.drain();
    for (const { peer } of ended) if (this.children.delete(peer)) this.names.leave(peer);
    for (const peer of [this.parent, ...this.children])
      if (peer !== reportedBy) peer?.tell("died", incarnation, reason);
    for (const { peer, receipts } of ended) {
      this.sessions.delete(peer.incarnation);
      peer.lose(reason, true);
      receipts.reportLoss(reason);
    }
    this.open = [...this.sessions.values()];
  }

  /** Each thread tells all its peers, so that on every session the news is ahead of the deaths that the shutdown causes. */
  private announceShutdown(): void {
    if (this.system.rootStopping) return;
    this.system.rootStopping = true;
    for (const { peer } of this.open) peer.tell("stopping");
  }

  private add(incarnation: string, name: string, channel: Channel): Session {
    // The root has no buffer of its own, so each thread's holds for what it sends there too.
    const size = bufferOf(incarnation === ROOT ? this.node.incarnation : incarnation);
    const session = new Session(this.node, incarnation, name, size, channel);
    session.onSent = () => this.onSent?.();
    if (this.system.rootStopping) session.peer.tell("stopping");
    this.sessions.set(incarnation, session);
    this.open = [...this.sessions.values()];
    return session;
  }

  private addRelayed(incarnation: string): Session {
    const channel = new RelayChannel((bytes) => this.relay(this.node.incarnation, incarnation, bytes));
    return this.add(incarnation, "another process", channel);
  }

  /** The neighbour on the way to `to`. Undefined if that has died. */
  private toward(to: string): Peer | undefined {
    if (!within(to, this.node.incarnation)) return this.parent;
    for (const child of this.children) if (within(to, child.incarnation)) return child;
    return undefined;
  }

  private route(from: string, to: string, port: MessagePort): void {
    if (to === this.node.incarnation) {
      const [session, channel] = [this.sessions.get(from), new PortChannel(port)];
      return session?.peer.usable ? session.listen(channel) : void this.add(from, "another thread", channel);
    }
    const next = this.toward(to);
    if (next !== undefined) return next.tell("dial", from, to, transfer(port));
    port.close();
    this.died(to, "noconnection");
  }

  private relay(from: string, to: string, bytes: Uint8Array | undefined): void {
    if (to === this.node.incarnation) {
      const session = this.sessions.get(from);
      if (bytes === undefined) return session?.peer.lose();
      const [channel] = (session?.peer.usable ? session : this.addRelayed(from)).channels;
      return (channel as RelayChannel).arrived(bytes);
    }
    const next = this.toward(to);
    next?.tell("relay", from, to, bytes);
    // A frame is a batch already, and its sender takes it to have left.
    next?.flush();
    if (next === undefined && bytes !== undefined) this.later(() => this.died(to, "noconnection"));
  }

  private later(run: () => void): void {
    this.system.host.schedule({ queued: false, nextInQueue: undefined, run });
  }
}
