import { checkFunction, invalid, isThenable, PENDING } from "#core";
import { Ring } from "../buffers/ring.js";
import { CLOSED, type Source } from "../buffers/source.js";
import type { Attempt, Notifier } from "../waits/attempt.js";
import { WaitQueue, WaitNode } from "../waits/wait-queue.js";

/** A transform, for either port: it turns one message into any number. */
export type Stage = (message: unknown) => readonly unknown[];

export function mapping<T>(transform: (message: T) => unknown): Stage {
  checkFunction("the function to map with", transform);
  return (message) => [transform(message as T)];
}

export function filtering<T>(keep: (message: T) => unknown): Stage {
  checkFunction("the function to filter with", keep);
  return (message) => {
    const verdict = keep(message as T);
    if (isThenable(verdict)) throw invalid("what a filter returns", "a boolean, not a promise", verdict);
    return verdict ? [message] : [];
  };
}

export function flatMapping<T>(expand: (message: T) => Iterable<unknown>): Stage {
  checkFunction("the function to flatMap with", expand);
  return (message) => {
    const messages = expand(message as T);
    if (typeof messages?.[Symbol.iterator] === "function" && !(Symbol.asyncIterator in Object(messages))) {
      return [...messages];
    }
    throw invalid("what a flatMap returns", "an array or another finite iterable", messages);
  };
}

export function reducing<T, A>(combine: (total: A, message: T) => A, total: A): Stage {
  checkFunction("the function to reduce with", combine);
  return (message) => [(total = combine(total, message as T))];
}

export function chain(first: Stage, second: Stage | undefined): Stage {
  return second === undefined ? first : (message) => first(message).flatMap((each) => second(each));
}

/** A source seen through a stage. It takes from upstream only when it is asked for a message and has none left over. */
export class Staged implements Source, Notifier {
  receiveStamp = -1;
  private readonly leftovers = new Ring();
  private readonly receivers = new WaitQueue();

  constructor(
    private readonly upstream: Source,
    private readonly stage: Stage,
  ) {}

  get label(): string {
    return this.upstream.label;
  }

  get done(): boolean {
    return this.leftovers.length === 0 && this.upstream.done;
  }

  take(): unknown {
    const { leftovers } = this;
    while (leftovers.length === 0) {
      const message = this.upstream.take();
      if (message === PENDING || message === CLOSED) return message;
      for (const each of this.stage(message)) leftovers.push(each);
    }
    const message = leftovers.shift();
    this.notify();
    return message;
  }

  addReceiver(attempt: Attempt<unknown>, index: number): void {
    new WaitNode(this.receivers, attempt, index);
    this.upstream.addReceiver(attempt, index);
  }

  notify(): void {
    if (this.leftovers.length > 0) this.receivers.wakeOne(this);
  }

  close(error: unknown): void {
    this.upstream.close(error);
  }
}
