import type { Frame } from "#remote";
import type { Channel, ChannelListener } from "./channel.js";
import { decode, encode, PREFIX } from "./encoding.js";

/**
 * A channel between threads of two processes that have no pipe in common. Its frames travel along the tree as bytes,
 * which those on the way do not read.
 */
export class RelayChannel implements Channel {
  private listener!: ChannelListener;

  /** `forward` sends bytes on their way, or undefined to say that the channel is closed. */
  constructor(private readonly forward: (bytes: Uint8Array | undefined) => void) {}

  post(message: Frame | string, moved?: object[]): void {
    const { buffer, byteOffset, length } = encode(message, moved);
    this.forward(new Uint8Array(buffer, byteOffset + PREFIX, length - PREFIX));
  }

  listen(listener: ChannelListener): void {
    this.listener = listener;
  }

  arrived({ buffer, byteOffset, length }: Uint8Array): void {
    try {
      this.listener.take(decode(Buffer.from(buffer, byteOffset, length)));
    } catch (error) {
      this.listener.fail(error);
    }
  }

  close(): void {
    this.forward(undefined);
  }
}
