import { types } from "node:util";
import { checkChoice, checkCount, checkOptions, checkText, invalid } from "#core";
import type { Future, WaitOptions } from "troupe";
import { Queue } from "../buffers/queue.js";
import { Ring, type Slots } from "../buffers/ring.js";
import { OVERFLOWS } from "../buffers/sink.js";
import type { SelectCase } from "../select/cases.js";
import { Inlet } from "../waits/send.js";
import { Receiver, type ReceivePort } from "./receive-port.js";
import { Sender, type SendPort } from "./send-port.js";

/** The options of `createChannel` and `createNumericChannel`. */
export interface ChannelOptions {
  /** How many messages it holds. 0, the default, makes a rendezvous, and Infinity sets no bound. */
  readonly size?: number | undefined;
  /**
   * What a send does to a full channel. "block", the default, waits. "drop" gives false. "displace" discards the
   * oldest message. "throw" fails the send with the code `full`.
   */
  readonly overflow?: "block" | "drop" | "displace" | "throw" | undefined;
  /** A label for errors. */
  readonly name?: string | undefined;
}

/** A queue between any number of senders and receivers on one thread. Pass it on as just one of its ports. */
export interface Channel<in out T> extends SendPort<T>, ReceivePort<T> {
  /** How many messages it holds now. Sends that wait for room do not count. */
  readonly length: number;
}

class BothPorts<T> extends Receiver<T> implements Channel<T> {
  readonly #ring: Ring;
  readonly #inlet: Inlet;
  readonly #sender: Sender<T>;

  constructor(options: ChannelOptions, ring: Ring, check?: (message: unknown) => void) {
    checkOptions("a channel's options", options, ["size", "overflow", "name"]);
    const { size = 0, overflow = "block", name } = options;
    checkChoice("overflow", overflow, OVERFLOWS);
    if (overflow === "displace") checkCount('the size of a channel with overflow "displace"', size, 1);
    const label = name === undefined ? "a channel" : `the channel ${checkText("name", name)}`;
    const queue = new Queue(label, checkCount("size", size, 0), overflow, ring, check);
    super(queue);
    this.#ring = ring;
    this.#inlet = new Inlet(queue);
    this.#sender = new Sender(this.#inlet);
  }

  get length(): number {
    return this.#ring.length;
  }

  get closed(): boolean {
    return this.#sender.closed;
  }

  send(message: T, options?: WaitOptions): Future<boolean> {
    return this.#inlet.send(message, options);
  }

  trySend(message: T): boolean {
    return this.#sender.trySend(message);
  }

  sending(message: T): SelectCase<boolean> {
    return this.#sender.sending(message);
  }

  mapSend<U>(transform: (message: U) => T): SendPort<U> {
    return this.#sender.mapSend(transform);
  }

  filterSend<U extends T>(keep: (message: U) => boolean): SendPort<U> {
    return this.#sender.filterSend(keep);
  }

  flatMapSend<U>(expand: (message: U) => Iterable<T>): SendPort<U> {
    return this.#sender.flatMapSend(expand);
  }

  reduceSend<U, A extends T>(combine: (total: A, message: U) => A, initial: A): SendPort<U> {
    return this.#sender.reduceSend(combine, initial);
  }
}

/**
 * Makes a channel: by default a rendezvous, where a send waits for a receiver. It belongs to no system.
 *
 * @example
 * const jobs = createChannel<string>({ size: 16 });
 * await jobs.send("resize");
 * jobs.close();
 * for await (const job of jobs) console.log(job);
 */
export function createChannel<T>(options: ChannelOptions = {}): Channel<T> {
  return new BothPorts(options, new Ring());
}

/**
 * Makes a channel whose buffer is a typed array, such as a `Float64Array` or a `BigInt64Array`. A float type rounds a
 * number as its array does. Any other message that does not fit fails its send with `invalid-argument`.
 */
export function createNumericChannel<T extends number | bigint>(
  type: new (length: number) => ArrayBufferView & ArrayLike<T>,
  options: ChannelOptions = {},
): Channel<T> {
  const probe: Slots | undefined = typeof type === "function" && "BYTES_PER_ELEMENT" in type ? new type(1) : undefined;
  if (!types.isTypedArray(probe))
    throw invalid("a numeric channel's type", "a typed array class, like Int32Array", type);
  const kind = typeof probe[0];
  const stored = (slots: Slots, message: unknown): unknown => ((slots[0] = message), slots[0]);
  const rounds = kind === "number" && stored(probe, 0.5) === 0.5;
  return new BothPorts(options, new Ring((length) => new type(length)), (message) => {
    if (typeof message === kind && (rounds || stored(probe, message) === message)) return;
    throw invalid("a message", `a ${kind} that fits in ${type.name}`, message);
  });
}
