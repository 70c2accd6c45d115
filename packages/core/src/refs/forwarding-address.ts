import type { Future } from "effection";
import type { BlockedSend } from "../mailbox/blocked-send.js";
import { Deferred } from "../scheduler/pending.js";
import { Address } from "./address.js";
import { stop } from "./stop.js";
import type { RefTarget, Sender } from "./target.js";

/** An address whose instance may be on another thread or node. It holds mail while it has nowhere to send it. */
export abstract class ForwardingAddress extends Address {
  /** Where signals, kills and stops go. */
  protected abstract get destination(): RefTarget | undefined;

  /** Where mail goes. */
  protected get receiver(): RefTarget | undefined {
    return this.destination;
  }

  override deliver(message: unknown, sender: Sender): boolean {
    return this.receiver?.deliver(message, sender) ?? super.deliver(message, sender);
  }

  override offer(send: BlockedSend): void {
    const { receiver } = this;
    if (receiver === undefined) super.offer(send);
    else receiver.offer(send);
  }

  override signal(from: RefTarget | undefined, reason: unknown, linked: boolean): void {
    this.destination?.signal(from, reason, linked);
  }

  override kill(): void {
    this.destination?.kill();
  }

  override requestStop(from: RefTarget | undefined, reason: unknown): void {
    this.destination?.requestStop(from, reason);
  }

  override stop(from: RefTarget | undefined, reason: unknown, timeout: number | undefined): Future<void> {
    const { destination } = this;
    if (destination !== undefined) return stop(destination, from, reason, timeout);
    const stopped = new Deferred<void>(this.system.host, `${this.name} to stop`);
    stopped.resolve();
    return stopped;
  }
}
