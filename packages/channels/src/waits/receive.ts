import { isPending, members, withoutMember, PENDING, withMember, type Actor, type SmallSet, type Waiter } from "#core";
import type { WaitOptions } from "troupe";
import { Attempt } from "./attempt.js";
import { Finished, mayTakeAtOnce, noteReceive, type Steps } from "./shortcut.js";
import { CLOSED, type Source } from "../buffers/source.js";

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

  protected act(): T | typeof PENDING {
    return this.source.take() as T;
  }

  protected park(): void {
    this.source.seat(this, 0);
  }
}

const FINISHED: IteratorReturnResult<undefined> = Object.freeze({ done: true, value: undefined });

/** A receive whose result is an iterator's. */
export class ChannelReceiveNext<T> extends ChannelReceive<IteratorResult<T, undefined>> {
  protected override act(): IteratorResult<T, undefined> | typeof PENDING {
    const message: unknown = super.act();
    if (isPending(message)) return PENDING;
    return message === CLOSED ? FINISHED : { done: false, value: message as T };
  }
}

/** Iterates over a source. Unlike an async generator, it can be ended while it waits, and then takes nothing more. */
export class Messages<T> implements AsyncIterableIterator<T> {
  #waiting: SmallSet<ChannelReceiveNext<T>> = undefined;
  #ended = false;
  readonly #take: () => ChannelReceiveNext<T>;

  constructor(source: Source, options: WaitOptions | undefined, owner: Actor | undefined) {
    this.#take = () => new ChannelReceiveNext(source, options, owner);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<T, undefined>> {
    if (this.#ended) return Promise.resolve(FINISHED);
    const take = this.#take();
    const result = take.then();
    if (take.settled) return result;
    const forget = (): void => void (this.#waiting = withoutMember(this.#waiting, take));
    this.#waiting = withMember(this.#waiting, take);
    result.then(forget, forget);
    return result;
  }

  return(): Promise<IteratorResult<T, undefined>> {
    this.#ended = true;
    for (const take of members(this.#waiting)) take.succeed(FINISHED);
    return Promise.resolve(FINISHED);
  }
}
