import {
  Awaitable,
  checkWaitOptions,
  callerIsMuted as importedCallerIsMuted,
  PENDING,
  running,
  type Waiter,
} from "#core";
import type { Future, WaitOptions } from "troupe";
import type { Sink } from "../buffers/sink.js";
import { chain, type Stage } from "../ports/stages.js";
import { Attempt, waitingActor } from "./attempt.js";
import { Finished, mayStepOn, type Steps } from "./shortcut.js";
import { WaitNode } from "./wait-queue.js";

// V8 loads an import anew at each use, but compiles a module's own constants into the code.
const callerIsMuted = importedCallerIsMuted;

/** How many sends in a row may end at once before one goes through the run queue. */
const STREAK = 1024;

/** Sends to a sink, through any transforms. */
export class Inlet {
  /** Whether messages enter as they are. */
  private readonly direct: boolean;

  constructor(
    readonly sink: Sink,
    /** The stages that keep no state. They run as a send begins, so that a filtered message waits for no room. */
    readonly early?: Stage,
    /** The stages from the first reduce on. They run as a send is performed, so that one given up changes no total. */
    readonly late?: Stage,
  ) {
    this.direct = early === undefined && late === undefined && sink.check === undefined;
  }

  through(stage: Stage): Inlet {
    return new Inlet(this.sink, chain(stage, this.early), this.late);
  }

  throughStateful(stage: Stage): Inlet {
    return new Inlet(this.sink, undefined, chain(chain(stage, this.early), this.late));
  }

  send(message: unknown, options: WaitOptions | undefined): Future<boolean> {
    const { sink } = this;
    const sent = options === undefined && this.direct === true && !callerIsMuted() && sink.tryPut(message);
    return sent ? this.atOnce(true) : this.attempt(message, options);
  }

  trySend(message: unknown): boolean {
    const { sink } = this;
    if (sink.closed || callerIsMuted()) return false;
    return this.direct ? sink.tryPut(message) : new PendingSend(this, message).tryDeliver();
  }

  /** Any send but the usual one. It is apart from `send`, so that V8 can inline that. */
  private attempt(message: unknown, options: WaitOptions | undefined): Future<boolean> {
    if (options !== undefined) checkWaitOptions("the options of send", options);
    if (callerIsMuted()) return REFUSED;
    if (this.direct && !options?.signal?.aborted && this.sink.tryPut(message)) return this.atOnce(true);
    const send = new Send(new PendingSend(this, message), options).advance();
    return send.result === undefined ? send : this.atOnce(send.result);
  }

  /** Awaiting only what is ready would starve timers, sockets and the receivers. */
  private atOnce(sent: boolean): Future<boolean> {
    if (++this.sink.streak < STREAK) return sent ? SENT : REFUSED;
    this.sink.streak = 0;
    return new Ready(sent, true);
  }
}

/** One message on its way in. However many messages the transforms make of it, they enter together or not at all. */
export class PendingSend {
  private contents: readonly unknown[] | undefined = undefined;

  constructor(
    readonly inlet: Inlet,
    private readonly message: unknown,
  ) {}

  /** Sends if there is room, and otherwise follows the overflow policy. */
  act(): boolean | typeof PENDING {
    const { sink } = this.inlet;
    if (!sink.closed && this.tryDeliver()) return true;
    return sink.blocks() ? PENDING : false;
  }

  tryDeliver(): boolean {
    const { sink, early, late } = this.inlet;
    if (this.contents === undefined) {
      const contents = early === undefined ? [this.message] : early(this.message);
      this.contents = late === undefined ? this.checked(contents) : contents;
    }
    if (this.contents.length > 0 && !sink.hasRoom) return false;
    this.deliver();
    return true;
  }

  /** There is room, and `tryDeliver` has been called. */
  deliver(): void {
    const { sink, late } = this.inlet;
    const messages = late === undefined ? this.contents! : this.checked(this.contents!.flatMap((each) => late(each)));
    for (const message of messages) sink.put(message);
  }

  private checked(messages: readonly unknown[]): readonly unknown[] {
    const { check } = this.inlet.sink;
    if (check !== undefined) for (const message of messages) check(message);
    return messages;
  }
}

/** A send, or a select, as a queue of senders sees it. */
export interface SendAttempt extends Attempt<unknown> {
  sent(index: number): void;
}

/** The queue node of a send that waits for room. */
export class SendNode extends WaitNode {
  declare readonly attempt: SendAttempt;

  constructor(
    private readonly pending: PendingSend,
    attempt: SendAttempt,
    index: number,
  ) {
    super(pending.inlet.sink.senders, attempt, index);
  }

  /** Runs on a receiver's stack, so a transform's error is passed to the sender. */
  perform(): void {
    const { attempt } = this;
    attempt.unpark();
    try {
      this.pending.deliver();
    } catch (error) {
      return attempt.fail(error);
    }
    attempt.sent(this.index);
  }
}

class Send extends Attempt<boolean> implements SendAttempt {
  /** Set if the send ended without waiting. */
  result: boolean | undefined = undefined;

  constructor(
    private readonly pending: PendingSend,
    options: WaitOptions | undefined,
  ) {
    super(options, waitingActor());
  }

  get description(): string {
    return `room in ${this.pending.inlet.sink.label}`;
  }

  sent(): void {
    this.succeed(true);
  }

  protected act(): boolean | typeof PENDING {
    const result = this.pending.act();
    return result === PENDING ? result : (this.result = result);
  }

  protected park(): void {
    new SendNode(this.pending, this, 0);
  }
}

/** The result of a send that did not wait. */
class Ready extends Awaitable<boolean> {
  private readonly finished: Finished<boolean>;

  constructor(
    readonly value: boolean,
    private givesWay: boolean,
  ) {
    super();
    this.finished = new Finished(value);
  }

  get description(): string {
    return "its turn";
  }

  override [Symbol.iterator](): Steps<boolean> {
    return !this.givesWay && mayStepOn(running.actor) ? this.finished : super[Symbol.iterator]();
  }

  poll(waiter: Waiter): boolean | typeof PENDING {
    if (!this.givesWay) return this.value;
    this.givesWay = false;
    waiter.wake();
    return PENDING;
  }

  cancel(): void {}
}

/** A real promise, which `await` takes in one microtask. Any other thenable costs three, and two more promises. */
function settled(value: boolean): Future<boolean> {
  const ready = new Ready(value, false);
  return Object.defineProperties(Promise.resolve(value) as Future<boolean>, {
    [Symbol.iterator]: { value: () => ready[Symbol.iterator]() },
    [Symbol.toStringTag]: { value: "Future" },
  });
}

const SENT = settled(true);
const REFUSED = settled(false);
