import { PENDING } from "#core";
import { CLOSED, type Source } from "../buffers/source.js";
import type { Attempt } from "../waits/attempt.js";
import { WaitNode, WaitQueue } from "../waits/wait-queue.js";

/** A source that ends after so many messages, and leaves the rest upstream. */
export class Limited implements Source {
  receiveStamp = -1;
  private readonly receivers = new WaitQueue();

  constructor(
    private readonly upstream: Source,
    private left: number,
  ) {}

  get label(): string {
    return this.upstream.label;
  }

  get done(): boolean {
    return this.left === 0 || this.upstream.done;
  }

  take(): unknown {
    if (this.left === 0) return CLOSED;
    const message = this.upstream.take();
    if (message !== PENDING && message !== CLOSED && --this.left === 0) this.receivers.wakeAll();
    return message;
  }

  addReceiver(attempt: Attempt<unknown>, index: number): void {
    new WaitNode(this.receivers, attempt, index);
    this.upstream.addReceiver(attempt, index);
  }

  close(error: unknown): void {
    this.upstream.close(error);
  }
}
