import { MessageChannel, type MessagePort } from "node:worker_threads";
import type { Kernel } from "#core";
import { Node, type Network, type Peer } from "#remote";
import type { AnyRef, SystemEvent } from "troupe";
import { ThreadError } from "../child/error.js";
import { SharedNames } from "./names.js";
import { PortSession } from "./port.js";
import { countUnfinished } from "./receipts.js";
import { admit, moves, transfer } from "./transfer.js";

const ROOT = "0";
const meshes = new WeakMap<Kernel, ThreadMesh>();

/** The mesh of a system. Unless it is a worker's, the system is the root of its tree of threads. */
export function meshOf(system: Kernel, incarnation = ROOT): ThreadMesh {
  let mesh = meshes.get(system);
  if (mesh === undefined) meshes.set(system, (mesh = new ThreadMesh(system, incarnation)));
  return mesh;
}

/** An incarnation is the path from the root, as in "0/3:500/1:20": each thread's number, and the size of its buffer. */
const bufferOf = (incarnation: string): number => Number(incarnation.slice(incarnation.lastIndexOf(":") + 1));
const within = (incarnation: string, ancestor: string): boolean =>
  incarnation === ancestor || incarnation.startsWith(`${ancestor}/`);

/**
 * One thread's connections to the others. Threads form a tree, by who started whom. Names and exit reports travel along
 * its edges. Two threads that need to talk pass a port along the tree, and then use that port directly.
 */
export class ThreadMesh implements Network {
  readonly node: Node;
  readonly errorClasses = [ThreadError];
  readonly admit = admit;
  readonly moves = moves;
  private readonly sessions = new Map<string, PortSession>();
  private readonly children = new Set<Peer>();
  private readonly names: SharedNames;
  private parent: Peer | undefined = undefined;
  private started = 0;

  constructor(
    readonly system: Kernel,
    incarnation: string,
  ) {
    this.node = new Node(system, incarnation, this);
    this.names = new SharedNames(system);
    this.node.services
      .set("dial", (_, from: string, to: string, port: MessagePort) => this.route(from, to, port))
      .set("died", (peer, incarnation: string, reason: unknown) => this.died(incarnation, reason, peer))
      .set("name", (peer, key: string, ref: AnyRef) => this.names.taken(peer, key, ref, peer === this.parent))
      .set("unname", (peer, key: string, ref: AnyRef) => this.names.freed(peer, key, ref))
      .set("receipt", (peer, handled: number) => this.sessions.get(peer.incarnation)?.receipts.receive(handled))
      .set("event", (_, event: SystemEvent) => system.reporter.emit(event));
  }

  nextIncarnation(buffer: number): string {
    return `${this.node.incarnation}/${++this.started}:${buffer}`;
  }

  addChild(incarnation: string, name: string, port: MessagePort): PortSession {
    const session = this.open(incarnation, name, port);
    this.children.add(session.peer);
    this.names.join(session.peer);
    return session;
  }

  addParent(port: MessagePort): PortSession {
    const { incarnation } = this.node;
    const session = this.open(incarnation.slice(0, incarnation.lastIndexOf("/")), "the parent thread", port);
    this.names.join((this.parent = session.peer));
    return session;
  }

  dial(incarnation: string): Peer {
    const { port1, port2 } = new MessageChannel();
    const { peer } = this.open(incarnation, "another thread", port1);
    // Later, so that the caller is waiting by the time that a dead thread is found out.
    this.system.host.schedule({
      queued: false,
      nextInQueue: undefined,
      run: () => this.route(this.node.incarnation, incarnation, port2),
    });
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
  }

  private open(incarnation: string, name: string, port: MessagePort): PortSession {
    // The root has no buffer of its own, so each thread's holds for what it sends there too.
    const size = bufferOf(incarnation === ROOT ? this.node.incarnation : incarnation);
    const session = new PortSession(this.node, incarnation, name, size, port);
    this.sessions.set(incarnation, session);
    return session;
  }

  private route(from: string, to: string, port: MessagePort): void {
    if (to === this.node.incarnation) {
      const session = this.sessions.get(from);
      return session?.peer.usable ? session.listen(port) : void this.open(from, "another thread", port);
    }
    const next = within(to, this.node.incarnation)
      ? [...this.children].find((child) => within(to, child.incarnation))
      : this.parent;
    if (next !== undefined) return next.tell("dial", from, to, transfer(port));
    port.close();
    this.died(to, "noconnection");
  }
}
