import type { Frame, Peer, Transport } from "#remote";
import { nameOf } from "../transport/names.js";
import { checkFits, checkSize, decodeBody, encodeBody, encodePacket, type Head } from "../transport/packet.js";
import type { Mesh } from "./mesh.js";

/** Ticks in one `nodeTimeout`. */
export const BEATS = 5;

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
  /** The other end's number, or 0 until its "open" has come. */
  answers = 0;
  /** The token of the other node's lease on its name. */
  nameToken = 0;
  private sent = 0;
  private received = 0;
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

  check(value: unknown): void {
    checkFits(value, this.mesh.limit);
  }

  send(frame: Frame): void {
    this.post("frame", 0, encodeBody(frame));
    this.sent++;
  }

  close(): void {
    this.post("close", 0);
    this.mesh.ended(this);
  }

  post(kind: Head["kind"], figure: number, body?: string): void {
    const { mesh, number, answers } = this;
    const packet = encodePacket({ kind, from: mesh.node.incarnation, session: number, answers, figure }, body);
    checkSize(packet.length, mesh.limit);
    mesh.publish(this.incarnation, packet);
  }

  beat(): void {
    if (++this.silence > BEATS) this.peer.lose();
    else this.post("tick", this.sent);
  }

  /** Takes a packet of this session. A tick shows the loss of a last frame, which no later frame would. */
  take({ kind, figure }: Head, body: Uint8Array): void {
    this.silence = 0;
    try {
      if (kind === "tick" && figure !== this.received) throw new Error("a frame is missing");
      if (kind !== "frame") return;
      this.received++;
      this.peer.receive(decodeBody(body));
    } catch (error) {
      this.peer.broken(error);
    }
  }
}
