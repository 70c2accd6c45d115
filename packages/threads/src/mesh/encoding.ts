// Messages between processes: each is its length in four bytes, and then V8's serialisation of it.
import { Deserializer, Serializer } from "node:v8";
import type { TransferListItem } from "node:worker_threads";

export const PREFIX = 4;
const BLANK = new Uint8Array(PREFIX);

/** What is `moved` is emptied, as it would be between threads. */
export function encode(message: unknown, moved?: object[]): Buffer {
  // Node's own subclass would give typed arrays that are views of a whole read.
  const serializer = new Serializer();
  serializer.writeRawBytes(BLANK);
  serializer.writeHeader();
  serializer.writeValue(message);
  const bytes = serializer.releaseBuffer();
  bytes.writeUInt32LE(bytes.length - PREFIX);
  if (moved !== undefined) structuredClone(undefined, { transfer: moved as TransferListItem[] });
  return bytes;
}

/** Reads one message, without its length. */
export function decode(body: Uint8Array): unknown {
  const deserializer = new Deserializer(body);
  deserializer.readHeader();
  return deserializer.readValue();
}

/** Cuts a stream of bytes into messages. */
export class Decoder {
  private chunks: Buffer[] = [];
  private size = 0;
  /** How many bytes it takes to get any further. A long message is joined once, when all of it has come. */
  private needed = PREFIX;

  constructor(private readonly take: (message: unknown) => void) {}

  push(chunk: Buffer): void {
    this.chunks.push(chunk);
    if ((this.size += chunk.length) < this.needed) return;
    const bytes = this.chunks.length === 1 ? chunk : Buffer.concat(this.chunks, this.size);
    for (let start = 0; ; start += this.needed) {
      this.size = bytes.length - start;
      this.needed = PREFIX + (this.size < PREFIX ? 0 : bytes.readUInt32LE(start));
      if (this.size < this.needed) return void (this.chunks = this.size === 0 ? [] : [bytes.subarray(start)]);
      this.take(decode(bytes.subarray(start + PREFIX, start + this.needed)));
    }
  }
}
