import type { Sender } from "../refs/target.js";

const MAX_CHUNK = 1024;

/** The item after this one is the sender of the messages that follow. */
const FROM = {};

/**
 * The far end of a deep mailbox, packed in a chain of arrays. A long list of letters would take up to eight times the
 * memory, and most of a burst's time would go to the garbage collector.
 */
export class Backlog {
  /** The sender of the message that `shift` gave last. */
  sender: Sender = undefined;
  size = 0;
  private latestSender: Sender = undefined;
  /** The last slot of each chunk holds the next chunk. */
  private reading = new Array<unknown>(16);
  private writing = this.reading;
  private readAt = 0;
  private writeAt = 0;

  push(message: unknown, sender: Sender): void {
    if (sender !== this.latestSender) {
      this.write(FROM);
      this.write((this.latestSender = sender));
    }
    this.write(message);
    this.size++;
  }

  /** It must not be empty. */
  shift(): unknown {
    this.size--;
    const item = this.read();
    if (item !== FROM) return item;
    this.sender = this.read() as Sender;
    return this.read();
  }

  private write(item: unknown): void {
    if (this.writeAt === this.writing.length - 1) {
      this.writing = this.writing[this.writeAt] = new Array<unknown>(Math.min(2 * this.writing.length, MAX_CHUNK));
      this.writeAt = 0;
    }
    this.writing[this.writeAt++] = item;
  }

  private read(): unknown {
    const { reading } = this;
    const item = reading[this.readAt];
    reading[this.readAt++] = undefined;
    if (this.readAt < reading.length) return item;
    this.reading = item as unknown[];
    this.readAt = 0;
    return this.read();
  }
}
