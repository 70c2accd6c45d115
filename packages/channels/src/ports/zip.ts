import { invalid, PENDING } from "#core";
import { CLOSED, type Source } from "../buffers/source.js";
import type { Attempt } from "../waits/attempt.js";
import { WaitNode, WaitQueue } from "../waits/wait-queue.js";
import { Receiver, type ReceivePort } from "./receive-port.js";

class Zipped implements Source {
  receiveStamp = -1;
  /** The tuple so far, with PENDING for each message that is missing. It outlasts a receive that is given up. */
  private tuple: unknown[];
  private readonly receivers = new WaitQueue();

  constructor(private readonly sources: readonly Source[]) {
    this.tuple = sources.map(() => PENDING);
  }

  get label(): string {
    return `a zip of ${this.sources.map(({ label }) => label).join(" and ")}`;
  }

  get done(): boolean {
    return this.missing.some(({ done }) => done);
  }

  take(): unknown {
    const { sources, tuple } = this;
    const ended = this.missing.find(({ done }) => done);
    if (ended !== undefined) return ended.take();
    for (const [index, source] of sources.entries()) {
      if (tuple[index] !== PENDING) continue;
      const message = source.take();
      if (message === CLOSED) return CLOSED;
      tuple[index] = message;
      // The other receivers wait at the sources that were missing before.
      if (message !== PENDING) this.receivers.wakeAll();
    }
    if (tuple.includes(PENDING)) return PENDING;
    this.tuple = sources.map(() => PENDING);
    return tuple;
  }

  addReceiver(attempt: Attempt<unknown>, index: number): void {
    new WaitNode(this.receivers, attempt, index);
    for (const source of this.missing) source.addReceiver(attempt, index);
  }

  close(error: unknown): void {
    for (const source of this.sources) source.close(error);
  }

  private get missing(): Source[] {
    return this.sources.filter((_, index) => this.tuple[index] === PENDING);
  }
}

/**
 * A port that gives one message from each of `ports`, as a tuple. It keeps those that have come until the rest do. It
 * ends, or fails, with the first port that does, and closing it closes them all.
 */
export function zip<T extends unknown[]>(...ports: { [K in keyof T]: ReceivePort<T[K]> }): ReceivePort<T> {
  if (ports.length === 0) throw invalid("the arguments of zip", "at least one receive port", ports);
  const sources = ports.map((port) => {
    const source = Receiver.sourceOf(port);
    if (source === undefined) throw invalid("each argument of zip", "a receive port", port);
    return source;
  });
  return new Receiver(new Zipped(sources));
}
