import { checkMessageSize } from "./packet.js";

/** Room for what a frame adds to its one message. */
const FRAME_OVERHEAD = 65_536;

/** Cuts a frame's body into pieces of at most `size` bytes, each with its offset. Throws if it is too large to send. */
export function split(body: Uint8Array, size: number): [offset: number, piece: Uint8Array][] {
  checkMessageSize(body.length, FRAME_OVERHEAD);
  const count = Math.ceil(body.length / size);
  return Array.from({ length: count }, (_, i) => [i * size, body.subarray(i * size, (i + 1) * size)]);
}

/** Puts the pieces of a frame together again. Both methods throw if one is missing, or they are too many. */
export class PartCollector {
  private pieces: Uint8Array[] = [];
  private bytes = 0;

  add(offset: number, piece: Uint8Array): void {
    if (offset !== this.bytes) throw new Error("a part of a frame is missing");
    checkMessageSize((this.bytes += piece.length), FRAME_OVERHEAD);
    this.pieces.push(piece);
  }

  /** Gives the whole body, of which this is the last or only piece. */
  finish(offset: number, piece: Uint8Array): Uint8Array {
    if (offset === 0 && this.bytes === 0) return piece;
    this.add(offset, piece);
    this.bytes = 0;
    return Buffer.concat(this.pieces.splice(0));
  }
}
