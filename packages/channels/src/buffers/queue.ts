import { PENDING } from "#core";
import type { Attempt, Notifier } from "../waits/attempt.js";
import type { SendNode } from "../waits/send.js";
import { WaitNode } from "../waits/wait-queue.js";
import type { Ring } from "./ring.js";
import { Sink, type Overflow } from "./sink.js";
import { end, type Source } from "./source.js";

/**
 * A channel's messages, and those who wait on either side. Senders wait only while it is full.
 *
 * A rendezvous has room while a receiver waits. The message then passes through the ring, and that receiver is promised
 * to it. If the receiver is killed before it resumes, the message is still there for the next.
 */
export class Queue extends Sink implements Source, Notifier {
  receiveStamp = -1;
  private readonly displaces: boolean;

  constructor(
    label: string,
    size: number,
    overflow: Overflow,
    readonly ring: Ring,
    check?: (message: unknown) => void,
  ) {
    super(label, size, overflow, check);
    this.displaces = overflow === "displace";
  }

  get done(): boolean {
    return this.closed && this.ring.length === 0;
  }

  get hasRoom(): boolean {
    if (this.closed === true) return false;
    return this.ring.length < this.size || this.displaces || (this.size === 0 && this.receivers.front() !== undefined);
  }

  put(message: unknown): void {
    const { ring } = this;
    if (this.displaces === true && ring.length === this.size) ring.shift();
    ring.push(message);
    this.notify();
  }

  take(): unknown {
    const { ring, senders } = this;
    if (ring.length === 0) return this.takeFromEmpty();
    const message = ring.shift();
    if (senders.first !== undefined) this.admit(this.size);
    return message;
  }

  addReceiver(attempt: Attempt<unknown>, index: number): void {
    new WaitNode(this.receivers, attempt, index);
  }

  notify(): void {
    const node = this.receivers.first;
    if (node !== undefined && this.ring.length > 0) node.attempt.wake(this, this.size === 0 ? node.index : undefined);
  }

  /** Apart from `take`, so that V8 can inline that. */
  private takeFromEmpty(): unknown {
    if (this.senders.first !== undefined) this.admit(1);
    if (this.ring.length > 0) return this.take();
    return this.closed ? end(this.error) : PENDING;
  }

  /** Performs waiting sends until the ring holds `count` messages. */
  private admit(count: number): void {
    for (let node; this.ring.length < count && (node = this.senders.front());) (node as SendNode).perform();
  }
}
