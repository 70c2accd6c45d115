import { checkChoice, checkCount, checkOptions, checkText, checkWaitOptions, onAbort, type Finalizer } from "#core";
import { Receiver, type ReceivePort } from "../ports/receive-port.js";
import { Sender, type SendPort } from "../ports/send-port.js";
import { waitingActor } from "../waits/attempt.js";
import { Inlet, type SendNode } from "../waits/send.js";
import { Queue } from "./queue.js";
import { Ring } from "./ring.js";
import { Sink } from "./sink.js";

/** The options of a topic's `subscribe`. */
export interface SubscribeOptions {
  /** How many messages may wait for this subscriber, from 1 to Infinity. 16 by default. */
  readonly size?: number | undefined;
  /**
   * What a send does while this subscriber is full. "block", the default, waits. With "drop" the subscriber misses the
   * new message, and with "displace" its oldest.
   */
  readonly overflow?: "block" | "drop" | "displace" | undefined;
  /** Aborting it closes the subscription. */
  readonly signal?: AbortSignal | undefined;
}

/** A send port whose every message goes to all who subscribe at that moment, or to nobody if there are none. */
export interface Topic<in out T> extends SendPort<T> {
  /** A port for the messages that are sent from now on. It ends when it is closed, or with the actor that subscribed. */
  subscribe(options?: SubscribeOptions): ReceivePort<T>;
}

/** A message enters all subscriptions in one step, so a send that is given up has reached none of them. */
class Subscriptions extends Sink {
  readonly all = new Set<Subscription>();

  get hasRoom(): boolean {
    for (const subscription of this.all) if (subscription.blocking && !subscription.hasRoom) return false;
    return !this.closed;
  }

  put(message: unknown): void {
    for (const subscription of this.all) if (subscription.blocking || subscription.hasRoom) subscription.put(message);
  }

  /** Performs the waiting sends for which there is room. */
  admit(): void {
    for (let node; (node = this.senders.front()) && this.hasRoom;) (node as SendNode).perform();
  }

  override close(error: unknown): void {
    super.close(error);
    for (const subscription of this.all) subscription.close(error);
  }
}

class Subscription extends Queue implements Finalizer {
  readonly blocking: boolean;
  private readonly owner = waitingActor();
  private readonly unlisten: (() => void) | undefined;

  constructor(
    private readonly topic: Subscriptions,
    { size = 16, overflow = "block", signal }: SubscribeOptions,
  ) {
    checkChoice("overflow", overflow, ["block", "drop", "displace"]);
    super(topic.label, checkCount("a subscription's size", size, 1), overflow, new Ring());
    this.blocking = overflow === "block";
    topic.all.add(this);
    this.owner?.addFinalizer(this);
    this.unlisten = signal && onAbort(signal, () => this.release());
    if (topic.closed || signal?.aborted) this.close(topic.error);
  }

  override take(): unknown {
    const message = super.take();
    if (this.blocking) this.topic.admit();
    return message;
  }

  override close(error: unknown): void {
    super.close(error);
    this.owner?.removeFinalizer(this);
    this.unlisten?.();
    this.topic.all.delete(this);
    this.topic.admit();
  }

  release(): void {
    this.close(undefined);
  }
}

class TopicPort<T> extends Sender<T> implements Topic<T> {
  readonly #subscriptions: Subscriptions;

  constructor(subscriptions: Subscriptions) {
    super(new Inlet(subscriptions));
    this.#subscriptions = subscriptions;
  }

  subscribe(options: SubscribeOptions = {}): ReceivePort<T> {
    checkOptions("the options of subscribe", options, ["size", "overflow", "signal"]);
    checkWaitOptions("the options of subscribe", { signal: options.signal });
    return new Receiver(new Subscription(this.#subscriptions, options));
  }
}

/** Makes a topic. By default no subscriber misses a message, so the slowest sets the pace. `name` labels it in errors. */
export function createTopic<T>(options: { readonly name?: string | undefined } = {}): Topic<T> {
  checkOptions("a topic's options", options, ["name"]);
  const label = options.name === undefined ? "a topic" : `the topic ${checkText("name", options.name)}`;
  return new TopicPort(new Subscriptions(label, Infinity, "block", undefined));
}
