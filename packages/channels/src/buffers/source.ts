import type { Attempt } from "../waits/attempt.js";

/** What a receive gives once its channel is closed and drained. */
export const CLOSED: unique symbol = Symbol("CLOSED");

/** Where a receive port gets its messages. */
export interface Source {
  /** For messages, as in "the channel jobs". */
  readonly label: string;
  /** Closed and drained. */
  readonly done: boolean;
  /** The sequence number of the last time that an actor's own body waited here, or is -1. See shortcut.ts. */
  receiveStamp: number;
  /** Removes and returns a message. Without one it returns PENDING or CLOSED, or throws what it was closed with. */
  take(): unknown;
  /** Queues a receiver for which `take` has just returned PENDING. */
  addReceiver(attempt: Attempt<unknown>, index: number): void;
  close(error: unknown): void;
}

/** What a receiver meets at the end of a source that was closed with `error`. */
export function end(error: unknown): typeof CLOSED {
  if (error !== undefined) throw error;
  return CLOSED;
}
