import { show, type Kernel, type Timed } from "#core";
import { Node, type Peer } from "#remote";
import type { Bus } from "../transport/bus.js";
import { INCARNATION, nameOf } from "../transport/names.js";
import { decodePacket, decodeWords, encodePacket, type Head } from "../transport/packet.js";
import type { Settings } from "./options.js";
import { BEATS, OFFER, Session } from "./session.js";

/** So many lost incarnations are remembered, so that a ref to one fails at once, not after `nodeTimeout`. */
const REMEMBERED = 1000;

export interface MeshListener {
  up(node: string, peer: Peer): void;
  down(node: string): void;
}

/** Keeps a session with every node that it hears. A node is up from its "open" until that session ends. */
export class Mesh {
  readonly node: Node;
  /** By the other node's name. */
  readonly up = new Map<string, Session>();
  /** By the other node's incarnation, whether it has answered or not. */
  private readonly sessions = new Map<string, Session>();
  private readonly lost = new Set<string>();
  private bus: Bus | undefined = undefined;
  private timer: Timed | undefined = undefined;
  private nameToken = 0;
  private opened = 0;

  constructor(
    private readonly system: Kernel,
    incarnation: string,
    readonly settings: Settings,
    private readonly listener: MeshListener,
  ) {
    this.node = new Node(system, incarnation, { dial: (other) => this.dial(other) });
  }

  get limit(): number {
    return this.bus?.limit ?? Infinity;
  }

  get isConnected(): boolean {
    return this.bus !== undefined;
  }

  get peers(): Peer[] {
    return Array.from(this.up.values(), (session) => session.peer);
  }

  /** Sends what every peer has gathered, and tells whether the bus now has all of it. */
  flush(): boolean {
    for (const peer of this.peers) peer.flush();
    return [...this.up.values()].every((session) => session.drained);
  }

  connect(bus: Bus, nameToken: number): void {
    this.disconnect();
    this.bus = bus;
    this.nameToken = nameToken;
    this.beat();
  }

  /** Ends every session. The other nodes are told, if the bus still works. */
  disconnect(): void {
    if (this.timer !== undefined) this.system.host.timers.cancel(this.timer);
    this.timer = undefined;
    for (const session of [...this.sessions.values()]) session.peer.lose();
    this.bus = undefined;
  }

  publish(to: string | undefined, packet: Uint8Array): void {
    this.bus?.publish(to, packet);
  }

  receive(packet: Uint8Array): void {
    if (this.bus === undefined) return;
    try {
      this.route(...decodePacket(packet), packet.length);
    } catch (error) {
      const about = { name: `node "${this.settings.name}"`, id: 0 };
      this.system.reporter.failure("error", about, error, () => `${about.name} dropped a packet: ${show(error)}`);
    }
  }

  ended(session: Session): void {
    const { lost } = this;
    this.sessions.delete(session.incarnation);
    lost.add(session.incarnation);
    if (lost.size > REMEMBERED) lost.delete(lost.values().next().value!);
    if (this.up.get(session.node) !== session) return;
    this.up.delete(session.node);
    this.listener.down(session.node);
  }

  private route(head: Head, body: Uint8Array, bytes: number): void {
    const { kind, from, session: theirs, answers: ours } = head;
    const session = this.sessions.get(from);
    if (kind === "hello") return void (session === undefined && this.accepts(head) && this.open(from));
    if (kind === "open") return this.answer(head, decodeWords(body), session);
    const sameStream = theirs !== 0 && session?.answers === theirs;
    if (kind === "close") return void ((sameStream || session?.number === ours) && session?.closed(ours, body));
    if (sameStream && (ours === 0 || ours === session.number)) return session.take(head, body, bytes);
    if (sameStream) session.peer.lose();
    else this.refuse(head);
  }

  private answer(head: Head, features: readonly string[], known: Session | undefined): void {
    if (head.session === 0 || !this.accepts(head)) return this.refuse(head);
    if (known !== undefined && known.answers !== 0) {
      if (head.session <= known.answers) return;
      // The other node has given that session up, and its "close" was lost.
      known.peer.lose();
      known = undefined;
    }
    if (head.answers !== 0 && head.answers !== known?.number) return this.refuse(head);
    this.up.get(nameOf(head.from))?.peer.lose();
    const session = known ?? this.open(head.from, head.session, features.length > 0 ? OFFER : "");
    session.agree(features);
    session.answers = head.session;
    session.nameToken = head.figure;
    this.up.set(session.node, session);
    this.listener.up(session.node, session.peer);
  }

  /** Of two incarnations with one name, accepts the one with the later lease. The other will fail its next renewal. */
  private accepts({ from, figure }: Head): boolean {
    const name = nameOf(from);
    const existing = this.up.get(name);
    return (
      name !== this.settings.name &&
      (existing === undefined || existing.incarnation === from || existing.nameToken < figure)
    );
  }

  private refuse({ from, session }: Head): void {
    this.publish(
      from,
      encodePacket({ kind: "close", from: this.node.incarnation, session: 0, answers: session, figure: 0 }),
    );
  }

  /** A ref may come from a third node before its own has been heard. */
  private dial(incarnation: string): Peer | undefined {
    return this.timer !== undefined && !this.lost.has(incarnation) && INCARNATION.test(incarnation)
      ? this.open(incarnation).peer
      : undefined;
  }

  private open(incarnation: string, answers = 0, offer = OFFER): Session {
    const session = new Session(this, incarnation, ++this.opened);
    session.answers = answers;
    this.sessions.set(incarnation, session);
    this.lost.delete(incarnation);
    session.post("open", this.nameToken, offer);
    return session;
  }

  private beat(): void {
    this.timer = this.system.host.timers.after(this.settings.nodeTimeout / BEATS, () => this.beat());
    for (const session of [...this.sessions.values()]) session.beat();
    const hello = {
      kind: "hello",
      from: this.node.incarnation,
      session: 0,
      answers: 0,
      figure: this.nameToken,
    } as const;
    this.publish(undefined, encodePacket(hello));
  }
}
