import type { Frame } from "#remote";
import type { Channel, ChannelListener } from "./channel.js";
import { Decoder, encode } from "./encoding.js";

/** A channel between a process and its child. */
export class PipeChannel implements Channel {
  private listener: ChannelListener | undefined = undefined;
  private readonly decoder = new Decoder((message) => this.listener?.take(message));

  constructor(
    private readonly write: (bytes: Buffer) => void,
    readonly close: () => void,
  ) {}

  post(message: Frame | string, moved?: object[]): void {
    this.write(encode(message, moved));
  }

  listen(listener: ChannelListener): void {
    this.listener = listener;
  }

  /** Takes bytes that were read, which are its to keep. After some that make no sense, the rest are ignored. */
  arrived(chunk: Buffer): void {
    const { listener } = this;
    try {
      if (listener !== undefined) this.decoder.push(chunk);
    } catch (error) {
      this.listener = undefined;
      listener?.fail(error);
    }
  }
}
