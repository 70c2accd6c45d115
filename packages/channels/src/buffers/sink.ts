import { TroupeError } from "#core";
import { WaitQueue, type WaitNode } from "../waits/wait-queue.js";

export const OVERFLOWS = ["block", "drop", "displace", "throw"] as const;

export type Overflow = (typeof OVERFLOWS)[number];

/** Where a send port puts its messages: a channel's queue, or a ticker's history. */
export abstract class Sink {
  closed = false;
  /** What it was closed with. */
  error: unknown = undefined;
  /** Counts the sends that did not wait, so that an endless run of them can give way. */
  streak = 0;
  readonly senders = new WaitQueue();
  protected readonly receivers = new WaitQueue();

  constructor(
    readonly label: string,
    readonly size: number,
    private readonly overflow: Overflow,
    /** Throws for a message that cannot be stored. */
    readonly check: ((message: unknown) => void) | undefined,
  ) {}

  /** Whether a message can be put now. Never, once closed. */
  abstract get hasRoom(): boolean;

  abstract put(message: unknown): void;

  /** Puts a message if there is room, and tells whether it did. */
  tryPut(message: unknown): boolean {
    if (!this.hasRoom) return false;
    this.put(message);
    return true;
  }

  /** What becomes of a send that finds no room: true if it waits, false if it is dropped, or else an error. */
  blocks(): boolean {
    if (this.closed) throw this.closedError();
    if (this.overflow === "throw") throw new TroupeError("full", `${this.label} is full, at its size of ${this.size}`);
    return this.overflow === "block";
  }

  close(error: unknown): void {
    if (this.closed) return;
    this.closed = true;
    this.error = error;
    for (let node: WaitNode | undefined; (node = this.senders.front());) node.attempt.fail(this.closedError());
    this.receivers.wakeAll();
  }

  private closedError(): TroupeError {
    const details = this.error === undefined ? undefined : { cause: this.error };
    return new TroupeError("closed", `${this.label} is closed, so the message was not sent`, details);
  }
}
