import type { Readable } from "node:stream";
import type { Frame } from "#remote";
import type { Channel, ChannelListener } from "./channel.js";
import { Decoder, encode } from "./encoding.js";

/** A channel between a process and its child. */
export class PipeChannel implements Channel {
  constructor(
    private readonly input: Readable,
    private readonly write: (bytes: Buffer) => void,
    readonly close: () => void,
  ) {}

  post(message: Frame | string, moved?: object[]): void {
    this.write(encode(message, moved));
  }

  listen(listener: ChannelListener): void {
    const decoder = new Decoder((message) => listener.take(message));
    this.input.on("data", (chunk: Buffer) => {
      try {
        decoder.push(chunk);
      } catch (error) {
        this.input.destroy();
        listener.fail(error);
      }
    });
  }
}
