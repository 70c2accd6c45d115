import { checkOptions, checkText, invalid, PENDING } from "#core";
import { Receiver, type ReceivePort } from "../ports/receive-port.js";
import { Sender, type SendPort } from "../ports/send-port.js";
import type { Attempt } from "../waits/attempt.js";
import { Inlet } from "../waits/send.js";
import { WaitQueue, WaitNode } from "../waits/wait-queue.js";
import { Ring } from "./ring.js";
import { Sink } from "./sink.js";
import { end, type Source } from "./source.js";

/** The options of `createTicker`. */
export interface TickerOptions {
  /** How many of the latest messages it keeps; 1 by default. */
  readonly size?: number | undefined;
  /** A label for errors. */
  readonly name?: string | undefined;
}

/** A send port that never waits, and that shows its latest messages to every consumer. */
export interface Ticker<in out T> extends SendPort<T> {
  /** A port with a cursor of its own. It begins at the oldest message held, and resumes there if it falls behind. */
  consumer(): ReceivePort<T>;
}

/** The latest messages. It knows of a consumer only while that one waits. */
class History extends Sink {
  readonly ring = new Ring();
  /** The number of the oldest message held, counting from 0. */
  oldest = 0;

  get hasRoom(): boolean {
    return !this.closed;
  }

  put(message: unknown): void {
    if (this.ring.length === this.size) {
      this.ring.shift();
      this.oldest++;
    }
    this.ring.push(message);
    this.receivers.wakeAll();
  }

  addReceiver(attempt: Attempt<unknown>, index: number): void {
    new WaitNode(this.receivers, attempt, index);
  }
}

class Cursor implements Source {
  receiveStamp = -1;
  private position = 0;
  private closed = false;
  private error: unknown = undefined;
  private readonly receivers = new WaitQueue();

  constructor(private readonly history: History) {}

  get label(): string {
    return this.history.label;
  }

  get done(): boolean {
    const { closed, oldest, ring } = this.history;
    return this.closed || (closed && this.position === oldest + ring.length);
  }

  take(): unknown {
    if (this.closed) return end(this.error);
    const { closed, error, oldest, ring } = this.history;
    if (this.position === oldest + ring.length) return closed ? end(error) : PENDING;
    this.position = Math.max(this.position, oldest);
    return ring.at(this.position++ - oldest);
  }

  addReceiver(attempt: Attempt<unknown>, index: number): void {
    new WaitNode(this.receivers, attempt, index);
    this.history.addReceiver(attempt, index);
  }

  close(error: unknown): void {
    if (this.closed) return;
    this.closed = true;
    this.error = error;
    this.receivers.wakeAll();
  }
}

class TickerPort<T> extends Sender<T> implements Ticker<T> {
  readonly #history: History;

  constructor(history: History) {
    super(new Inlet(history));
    this.#history = history;
  }

  consumer(): ReceivePort<T> {
    return new Receiver(new Cursor(this.#history));
  }
}

/** Makes a ticker, for updates where the newer replaces the older. A slow consumer holds up nobody. */
export function createTicker<T>(options: TickerOptions = {}): Ticker<T> {
  checkOptions("a ticker's options", options, ["size", "name"]);
  const { size = 1, name } = options;
  if (!Number.isInteger(size) || size < 1) throw invalid("a ticker's size", "a whole number from 1", size);
  const label = name === undefined ? "a ticker" : `the ticker ${checkText("name", name)}`;
  return new TickerPort(new History(label, size, "displace", undefined));
}
