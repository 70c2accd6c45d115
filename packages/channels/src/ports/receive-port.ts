import { inspect } from "node:util";
import { callerIsMuted, checkCount, checkWaitOptions, PENDING, TIMEOUT } from "#core";
import type { Effect, Stream, Subscription } from "effection";
import type { Future, WaitOptions } from "troupe";
import type { CLOSED, Source } from "../buffers/source.js";
import { waitingActor } from "../waits/attempt.js";
import { Messages, ChannelReceive, ChannelReceiveNext } from "../waits/receive.js";
import { filtering, flatMapping, mapping, reducing, Staged } from "./stages.js";
import { Limited } from "./take.js";

/**
 * The receiving side of a channel. Each message goes to one receiver. A port is also an async iterable, an Effection
 * stream and a case for `select`.
 */
export interface ReceivePort<out T> extends AsyncIterable<T>, Stream<T, void> {
  /** Whether it is closed and drained. */
  readonly done: boolean;
  /**
   * Waits for a message, and takes it only once this is awaited or yielded. At the end it gives CLOSED, or throws what
   * the channel was closed with. A receive that times out or is cancelled has taken nothing.
   */
  receive(options?: WaitOptions): Future<T | typeof CLOSED>;
  /** Like `receive`, but gives TIMEOUT if there is no message now. */
  tryReceive(): T | typeof CLOSED | typeof TIMEOUT;
  /** For `for await`, with limits on each wait. Leaving the loop does not close the channel. */
  values(options?: WaitOptions): AsyncIterableIterator<T>;
  /** Closes the channel, as its send port does. A ticker's consumer ends only itself. */
  close(error?: unknown): void;
  /** A port that receives from this one, and gives what `transform` makes of each message. */
  map<U>(transform: (message: T) => U): ReceivePort<U>;
  /** A port that receives from this one, and discards what `keep` refuses. */
  filter<U extends T>(keep: (message: T) => message is U): ReceivePort<U>;
  filter(keep: (message: T) => boolean): ReceivePort<T>;
  /** A port that receives from this one, and gives each item of what `expand` makes of a message. */
  flatMap<U>(expand: (message: T) => Iterable<U>): ReceivePort<U>;
  /** A port that receives from this one, and gives the running total after each message. */
  reduce<A>(combine: (total: A, message: T) => A, initial: A): ReceivePort<A>;
  /** A port that receives `count` messages from this one, and then ends. This one stays open, and keeps the rest. */
  take(count: number): ReceivePort<T>;
}

export class Receiver<T> implements ReceivePort<T> {
  readonly #source: Source;

  constructor(source: Source) {
    this.#source = source;
  }

  static sourceOf(port: unknown): Source | undefined {
    return typeof port === "object" && port !== null && #source in port ? port.#source : undefined;
  }

  [inspect.custom](): string {
    return `<${this.#source.label}>`;
  }

  get done(): boolean {
    return this.#source.done;
  }

  receive(options?: WaitOptions): Future<T | typeof CLOSED> {
    if (options !== undefined) checkWaitOptions("the options of receive", options);
    return new ChannelReceive(this.#source, options, waitingActor());
  }

  tryReceive(): T | typeof CLOSED | typeof TIMEOUT {
    const message = callerIsMuted() ? PENDING : this.#source.take();
    return message === PENDING ? TIMEOUT : (message as T);
  }

  values(options?: WaitOptions): AsyncIterableIterator<T> {
    if (options !== undefined) checkWaitOptions("the options of values", options);
    return new Messages(this.#source, options, waitingActor());
  }

  [Symbol.asyncIterator](): AsyncIterator<T> {
    return this.values();
  }

  *[Symbol.iterator](): Iterator<Effect<unknown>, Subscription<T, void>, unknown> {
    return { next: () => new ChannelReceiveNext<T>(this.#source, undefined, waitingActor()) };
  }

  close(error?: unknown): void {
    this.#source.close(error);
  }

  map<U>(transform: (message: T) => U): ReceivePort<U> {
    return new Receiver(new Staged(this.#source, mapping(transform)));
  }

  filter<U extends T>(keep: (message: T) => boolean): ReceivePort<U> {
    return new Receiver(new Staged(this.#source, filtering(keep)));
  }

  flatMap<U>(expand: (message: T) => Iterable<U>): ReceivePort<U> {
    return new Receiver(new Staged(this.#source, flatMapping(expand)));
  }

  reduce<A>(combine: (total: A, message: T) => A, initial: A): ReceivePort<A> {
    return new Receiver(new Staged(this.#source, reducing(combine, initial)));
  }

  take(count: number): ReceivePort<T> {
    return new Receiver(new Limited(this.#source, checkCount("the count to take", count, 0)));
  }
}
