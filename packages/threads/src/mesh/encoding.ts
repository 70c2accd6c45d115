// Messages between processes: each is its length in four bytes, and then V8's serialisation of it, or its JSON.
import { Deserializer, Serializer } from "node:v8";
import type { TransferListItem } from "node:worker_threads";

export const PREFIX = 4;
const BLANK = new Uint8Array(PREFIX);
/** The first byte of V8's format, which no JSON begins with. */
const V8_TAG = 0xff;
/** JSON is quicker only up to about this length of a string. */
const LONG_TEXT = 256;

/** What is `moved` is emptied, as it would be between threads. */
export function encode(message: unknown, moved?: object[]): Buffer {
  // Setting up a serialiser takes longer than all of a small frame's JSON.
  if (isSimple(message, 2)) {
    const bytes = Buffer.from(`\0\0\0\0${JSON.stringify(message)}`);
    bytes.writeUInt32LE(bytes.length - PREFIX);
    return bytes;
  }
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

/** Whether JSON keeps a value exactly. Two levels of arrays are a frame and its entries' values, which share no parts. */
function isSimple(value: unknown, levels: number): boolean {
  if (typeof value === "number") return Number.isFinite(value) && !Object.is(value, -0);
  if (typeof value === "string") return value.length <= LONG_TEXT;
  if (typeof value === "boolean" || value === null) return true;
  if (levels === 0 || !Array.isArray(value)) return false;
  for (let i = 0; i < value.length; i++) if (!isSimple(value[i], levels - 1)) return false;
  return true;
}

/** Reads one message, without its length. */
export function decode(body: Buffer): unknown {
  if (body[0] !== V8_TAG) return JSON.parse(body.toString());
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
