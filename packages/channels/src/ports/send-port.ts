import { inspect } from "node:util";
import type { Future, WaitOptions } from "troupe";
import { sending, type SelectCase } from "../select/cases.js";
import type { Inlet } from "../waits/send.js";
import { filtering, flatMapping, mapping, reducing } from "./stages.js";

declare const accepts: unique symbol;

/** The sending side of a channel or a ticker. */
export interface SendPort<in T> {
  /** Never set. It keeps a port for one message type from passing as a port for a wider one. */
  readonly [accepts]?: (message: T) => void;
  /** Whether `close` has been called. Messages may still wait to be received. */
  readonly closed: boolean;
  /**
   * Sends now, or as soon as there is room. Gives true, or false if the policy "drop" refused the message. Fails with
   * `closed`, or with `full` under the policy "throw". A send that fails, or is given up while it waits, sends nothing.
   */
  send(message: T, options?: WaitOptions): Future<boolean>;
  /** Sends only if there is room now, and tells whether it did. A full or closed channel gives false. */
  trySend(message: T): boolean;
  /** A case for `select` that sends `message`. Its value, and its failures, are those of `send`. */
  sending(message: T): SelectCase<boolean>;
  /** Refuses further sends, and fails those that wait. Receivers drain the rest, and then get CLOSED or `error`. */
  close(error?: unknown): void;
  /** A port that sends here what `transform` makes of each message. */
  mapSend<U>(transform: (message: U) => T): SendPort<U>;
  /** A port that sends here only what `keep` accepts. Sending any other message succeeds at once. */
  filterSend<U extends T = T>(keep: (message: U) => boolean): SendPort<U>;
  /** A port that sends here all that `expand` gives for a message, together, once there is room for the first. */
  flatMapSend<U>(expand: (message: U) => Iterable<T>): SendPort<U>;
  /** A port that sends here the running total after each message. A send that is not performed is not counted. */
  reduceSend<U, A extends T = T>(combine: (total: A, message: U) => A, initial: NoInfer<A>): SendPort<U>;
}

export class Sender<T> implements SendPort<T> {
  readonly #inlet: Inlet;

  constructor(inlet: Inlet) {
    this.#inlet = inlet;
  }

  [inspect.custom](): string {
    return `<the send port of ${this.#inlet.sink.label}>`;
  }

  get closed(): boolean {
    return this.#inlet.sink.closed;
  }

  send(message: T, options?: WaitOptions): Future<boolean> {
    return this.#inlet.send(message, options);
  }

  trySend(message: T): boolean {
    return this.#inlet.trySend(message);
  }

  sending(message: T): SelectCase<boolean> {
    return sending(this.#inlet, message);
  }

  close(error?: unknown): void {
    this.#inlet.sink.close(error);
  }

  mapSend<U>(transform: (message: U) => T): SendPort<U> {
    return new Sender(this.#inlet.through(mapping(transform)));
  }

  filterSend<U extends T>(keep: (message: U) => boolean): SendPort<U> {
    return new Sender(this.#inlet.through(filtering(keep)));
  }

  flatMapSend<U>(expand: (message: U) => Iterable<T>): SendPort<U> {
    return new Sender(this.#inlet.through(flatMapping(expand)));
  }

  reduceSend<U, A extends T>(combine: (total: A, message: U) => A, initial: A): SendPort<U> {
    return new Sender(this.#inlet.throughStateful(reducing(combine, initial)));
  }
}
