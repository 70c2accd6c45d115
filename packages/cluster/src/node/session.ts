import { FEATURES, type Frame, type Peer, type Transport } from "#remote";
import { nameOf } from "../transport/names.js";
import { checkMessageSize, checkPacketSize, decodeBody, decodeFigures, encodeBody } from "../transport/packet.js";
import { encodeJson, encodePacket, MAX_MESSAGE, sizeBound, type Head } from "../transport/packet.js";
import { PartCollector, split } from "../transport/parts.js";
import type { Mesh } from "./mesh.js";

/** Ticks in one `nodeTimeout`. */
export const BEATS = 5;

/** The body of an "open". With "stream", ticks acknowledge bytes, and a large frame goes in parts. */
export const OFFER = [...FEATURES, "stream", "stopping", "json"].join(" ");

/** NATS's default `max_payload`. Where it can, a node keeps to it, since the other's server may have no more. */
const PACKET = 2 ** 20;
/** Room for a packet's first line. */
const HEAD = 1024;
/** Unacknowledged bytes that NATS is given for one node. It stalls all who send to a client that is 32 MiB behind. */
const WINDOW = 4 * 2 ** 20;
/** The same without "stream". Acknowledgements are then replies, so no frame may be kept back to wait for one. */
const WINDOW_WITHOUT_STREAM = 24 * 2 ** 20;

/**
 * This node's end of one unbroken stream of frames to another node, and of the stream back. Each end has a number of
 * its own and learns the other's from its "open", so both may open at once, and no packet fits two sessions.
 */
export class Session implements Transport {
  readonly name: string;
  /** The other node's name. */
  readonly node: string;
  readonly size: number;
  readonly peer: Peer;
  /** Far more than clocks drift, so that one which has stood still, as in a paused machine, is soon trusted again. */
  readonly clockDrift = 0.1;
  /** The other end's number, or 0 until its "open" has come. */
  answers = 0;
  /** The token of the other node's lease on its name. */
  nameToken = 0;
  /** The features that the other end has named. A node that names none writes leases without a message id. */
  features: readonly string[] = [];
  private streams = false;
  private takesJson = false;
  /** Frames and bytes, of the packets of the kinds "frame" and "part". */
  private readonly sent = { frames: 0, bytes: 0 };
  private readonly received = { frames: 0, bytes: 0 };
  /** How many of the bytes sent the other end has been asked to acknowledge, and has. */
  private asked = 0;
  private acknowledged = 0;
  /** Packets that wait for room in the window. */
  private readonly queue: { readonly packet: Uint8Array; readonly endsFrame: boolean }[] = [];
  private queuedBytes = 0;
  /** No less than the bytes of the messages that the peer has gathered for its next frame. */
  private gathered = 0;
  private readonly parts = new PartCollector();
  /** Beats are counted rather than time, so that a stall of this process is not blamed on the other. */
  private silence = 0;

  constructor(
    private readonly mesh: Mesh,
    readonly incarnation: string,
    readonly number: number,
  ) {
    this.node = nameOf(incarnation);
    this.name = `node "${this.node}"`;
    this.size = mesh.settings.buffer;
    this.peer = mesh.node.open(incarnation, this);
    this.peer.agree([]);
  }

  /** Whether all that was sent has been given to the bus. */
  get drained(): boolean {
    return this.queue.length === 0;
  }

  agree(features: readonly string[]): void {
    this.features = features;
    this.streams = features.includes("stream");
    this.takesJson = features.includes("json");
    this.peer.agree(features);
  }

  isFull(): boolean {
    if (this.room > this.gathered) return false;
    this.peer.flush();
    return this.room <= 0;
  }

  /** It also ends a frame before that outgrows a packet, so that no frame is encoded only to be refused. */
  check(value: unknown): void {
    const { limit } = this.mesh;
    const bytes = sizeBound(value, this.streams ? MAX_MESSAGE : Math.min(limit, MAX_MESSAGE));
    if (this.streams) checkMessageSize(bytes);
    else checkPacketSize(bytes, limit);
    if (this.gathered > 0 && this.gathered + bytes > this.pieceSize) this.peer.flush();
    this.gathered += bytes;
  }

  send(frame: Frame): void {
    this.gathered = 0;
    const json = this.takesJson ? encodeJson(frame) : undefined;
    const packet = this.encode("frame", 0, json ?? encodeBody(frame));
    if (!this.streams) checkPacketSize(packet.length, this.mesh.limit);
    if (!this.streams || packet.length <= this.pieceSize) this.enqueue(packet, true);
    else {
      const pieces = split(packet.subarray(packet.indexOf(10) + 1), this.pieceSize);
      for (const [index, [offset, piece]] of pieces.entries()) {
        const isLast = index === pieces.length - 1;
        this.enqueue(Buffer.concat([this.encode(isLast ? "frame" : "part", offset), piece]), isLast);
      }
    }
    this.publishQueued();
  }

  close(): void {
    this.queue.length = 0;
    this.post("close", 0, this.peer.features.undelivered ? String(this.peer.lastCallTaken) : "");
    this.mesh.ended(this);
  }

  /** The other end has closed the session, and may have said which calls it never took from the one that it `answers`. */
  closed(answers: number, body: Uint8Array): void {
    const [lastCallTaken] = this.peer.features.undelivered && answers === this.number ? decodeFigures(body) : [];
    this.peer.lose("noconnection", false, lastCallTaken);
  }

  /** Sends a packet that is no part of a frame, ahead of any that wait. */
  post(kind: Head["kind"], figure: number, body?: string): void {
    this.mesh.publish(this.incarnation, this.encode(kind, figure, body));
  }

  beat(): void {
    if (++this.silence > BEATS) this.peer.lose();
    else this.tick(false);
  }

  /** Takes a packet of this session, which has `bytes` in all. */
  take({ kind, figure }: Head, body: Uint8Array, bytes: number): void {
    this.silence = 0;
    try {
      if (kind === "tick") return this.takeTick(figure, body);
      this.received.bytes += bytes;
      if (kind === "part") return this.parts.add(figure, body);
      this.received.frames++;
      this.peer.receive(decodeBody(this.parts.finish(figure, body)));
    } catch (error) {
      this.peer.broken(error);
    }
  }

  private get capacity(): number {
    const { bufferBytes } = this.mesh.settings;
    return this.streams ? bufferBytes : Math.min(bufferBytes, WINDOW_WITHOUT_STREAM);
  }

  private get room(): number {
    return this.capacity - this.queuedBytes - (this.sent.bytes - this.acknowledged);
  }

  private get pieceSize(): number {
    const limit = Math.min(this.mesh.limit, PACKET);
    return Math.max(limit - HEAD, limit >> 1);
  }

  private encode(kind: Head["kind"], figure: number, body?: string): Buffer {
    const { mesh, number, answers } = this;
    return encodePacket({ kind, from: mesh.node.incarnation, session: number, answers, figure }, body);
  }

  private enqueue(packet: Uint8Array, endsFrame: boolean): void {
    this.queue.push({ packet, endsFrame });
    this.queuedBytes += packet.length;
  }

  private publishQueued(): void {
    const { queue, sent } = this;
    while (queue.length > 0 && (!this.streams || sent.bytes - this.acknowledged < WINDOW)) {
      const { packet, endsFrame } = queue.shift()!;
      this.queuedBytes -= packet.length;
      sent.bytes += packet.length;
      if (endsFrame) sent.frames++;
      this.mesh.publish(this.incarnation, packet);
      if (sent.bytes - this.asked >= Math.min(this.capacity, WINDOW) / 4) this.askForAcknowledgement();
    }
  }

  private askForAcknowledgement(): void {
    const bytes = (this.asked = this.sent.bytes);
    if (this.streams) return this.tick(true);
    // Any answer shows that all before the question has been taken in.
    const answer = this.peer.ask("lookup", [""], Infinity);
    answer.whenSettled(() => answer.failed || this.acknowledge(bytes));
  }

  private acknowledge(bytes: number): void {
    if (bytes <= this.acknowledged) return;
    this.acknowledged = Math.min(bytes, this.sent.bytes);
    this.publishQueued();
    this.peer.outbox.schedule();
  }

  private tick(wantsTick: boolean): void {
    const { sent, received, mesh } = this;
    const figures = [sent.bytes, received.bytes, Math.ceil(mesh.node.system.host.now()), Number(wantsTick)];
    this.post("tick", sent.frames, this.streams ? figures.join(" ") : "");
  }

  /** A tick shows the loss of a last packet, which no later one would. */
  private takeTick(frames: number, body: Uint8Array): void {
    const { received } = this;
    const [bytes = received.bytes, acknowledged = 0, clock, wantsTick] = this.streams ? decodeFigures(body) : [];
    if (frames !== received.frames || bytes !== received.bytes) throw new Error("a frame is missing");
    if (clock !== undefined) this.peer.clock.sample(clock);
    if (wantsTick === 1) this.tick(false);
    this.acknowledge(acknowledged);
  }
}
