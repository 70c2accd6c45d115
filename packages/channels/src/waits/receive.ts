import {
  DOOMED,
  isPending,
  members,
  withoutMember,
  PENDING,
  withMember,
  type Actor,
  type SmallSet,
  type Waiter,
} from "#core";
import type { WaitOptions } from "troupe";
import { CLOSED, type Source } from "../buffers/source.js";
import { Attempt } from "./attempt.js";
import { Finished, mayTakeAtOnce, noteReceive, type Steps } from "./shortcut.js";

export class ChannelReceive<T> extends Attempt<T> {
  constructor(
    private readonly source: Source,
    options: WaitOptions | undefined,
    owner: Actor | undefined,
  ) {
    super(options, owner);
  }

  get description(): string {
    return `a message from ${this.source.label}`;
  }

  override [Symbol.iterator](): Steps<T> {
    const { owner, source } = this;
    if (mayTakeAtOnce(owner, source) && this.fresh && !source.done) {
      const message = this.act();
      if (!isPending(message)) {
        this.succeedAtOnce(message);
        return new Finished(message);
      }
    }
    return super[Symbol.iterator]();
  }

  override poll(waiter: Waiter): T | typeof PENDING {
    if (waiter === this.owner) noteReceive(this.owner, this.source);
    return super.poll(waiter);
  }

  /** For speed, an `await` takes a message that is there already without being parked. */
  protected override toPromise(): Promise<T> {
    if (!this.fresh || this.abandoned) return super.toPromise();
    try {
      const message = this.act();
      if (!isPending(message)) {
        this.succeedAtOnce(message);
        return Promise.resolve(message);
      }
    } catch (error) {
      this.fail(error);
    }
    return super.toPromise();
  }

  protected act(): T | typeof PENDING {
    return this.source.take() as T;
  }

  protected park(): void {
    this.source.addReceiver(this, 0);
  }
}

const FINISHED: IteratorReturnResult<undefined> = Object.freeze({ value: undefined, done: true });

function resultOf<T>(message: unknown): IteratorResult<T, undefined> {
  return message === CLOSED ? FINISHED : { value: message as T, done: false };
}

/** A receive whose result is an iterator's. */
export class ChannelReceiveNext<T> extends ChannelReceive<IteratorResult<T, undefined>> {
  protected override act(): IteratorResult<T, undefined> | typeof PENDING {
    const message: unknown = super.act();
    return isPending(message) ? PENDING : resultOf(message);
  }
}

/** Iterates over a source. Unlike an async generator, it can be ended while it waits, and then takes nothing more. */
export class Messages<T> implements AsyncIterableIterator<T> {
  #waiting: SmallSet<ChannelReceiveNext<T>> = undefined;
  #ended = false;
  readonly #source: Source;
  readonly #options: WaitOptions | undefined;
  readonly #owner: Actor | undefined;

  constructor(source: Source, options: WaitOptions | undefined, owner: Actor | undefined) {
    this.#source = source;
    this.#options = options;
    this.#owner = owner;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<T, undefined>> {
    if (this.#ended === true) return Promise.resolve(FINISHED);
    // For speed, a message that is there already is taken without making a wait.
    if ((this.#owner === undefined || this.#owner.status < DOOMED) && !this.#options?.signal?.aborted) {
      let message: unknown;
      try {
        message = this.#source.take();
      } catch (error) {
        return Promise.reject(error);
      }
      if (typeof message !== "symbol") return Promise.resolve({ value: message as T, done: false });
      if (message !== PENDING) return Promise.resolve(resultOf(message));
    }
    return this.#wait();
  }

  #wait(): Promise<IteratorResult<T, undefined>> {
    const receive = new ChannelReceiveNext<T>(this.#source, this.#options, this.#owner);
    const result = receive.then();
    if (receive.settled) return result;
    const forget = (): void => void (this.#waiting = withoutMember(this.#waiting, receive));
    this.#waiting = withMember(this.#waiting, receive);
    result.then(forget, forget);
    return result;
  }

  return(): Promise<IteratorResult<T, undefined>> {
    this.#ended = true;
    for (const receive of members(this.#waiting)) receive.succeed(FINISHED);
    return Promise.resolve(FINISHED);
  }
}
