import type { Future, Operation } from "effection";
import type { Actor } from "../actor/actor.js";
import type { Host } from "../scheduler/host.js";
import type { Matcher, TIMEOUT } from "./receive.js";
import { ActorSelf, type Identity } from "../actor/self.js";
import { Awaitable, type PENDING, type Wait, type Waiter } from "../scheduler/wait.js";

/** An actor without a body, through which ordinary async code can receive, link and watch. End it with `ref.stop()`. */
export interface Inbox<M = unknown> extends Identity<M> {
  /** As in an actor, but it takes a message only once it is awaited or yielded. It fails if the inbox dies. */
  receive<N extends M>(guard: (message: M) => message is N): Future<N>;
  receive(matcher?: (message: M) => boolean): Future<M>;
  receiveWithin<N extends M>(ms: number, guard: (message: M) => message is N): Future<N | typeof TIMEOUT>;
  receiveWithin(ms: number, matcher?: (message: M) => boolean): Future<M | typeof TIMEOUT>;
}

/** Makes any wait work with `await`. */
class Awaited<T> extends Awaitable<T> {
  constructor(private readonly wait: Wait<T>) {
    super();
  }

  get description(): string {
    return this.wait.description;
  }

  override get host(): Host {
    return this.wait.host;
  }

  override [Symbol.iterator](): ReturnType<Operation<T>[typeof Symbol.iterator]> {
    return this.wait[Symbol.iterator]();
  }

  poll(waiter: Waiter): T | typeof PENDING {
    return this.wait.poll(waiter);
  }

  cancel(waiter: Waiter): void {
    this.wait.cancel(waiter);
  }
}

export class InboxSelf extends ActorSelf {
  constructor(actor: Actor) {
    super(actor);
    actor.ready();
    // With no body to read it, a stop request must not wait in the mailbox.
    actor.setHooks({ state: undefined, requestStop: (reason) => void this.exit(reason) });
  }

  override receive(matcher?: Matcher): Future<never> {
    return new Awaited(super.receive(matcher) as Wait<never>);
  }

  override receiveWithin(ms: number, matcher?: Matcher): Future<never> {
    return new Awaited(super.receiveWithin(ms, matcher) as Wait<never>);
  }
}
