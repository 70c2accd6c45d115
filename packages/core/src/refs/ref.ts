import { brand } from "../support/copies.js";
import { inspect } from "node:util";
import type { Future } from "effection";
import { DEFAULT_TIMEOUT } from "../support/defaults.js";
import { Invocation, request } from "./call.js";
import { futureOf } from "./call-promise.js";
import type { RefTarget } from "./target.js";
import { checkDuration, checkOptions } from "../support/check.js";
import { undelivered } from "../mailbox/dead-letters.js";
import { invalid } from "../support/errors.js";
import { Join } from "./join.js";
import { stop } from "./stop.js";
import { checkWaitOptions, type WaitOptions } from "../scheduler/pending.js";
import { BlockedSend } from "../mailbox/blocked-send.js";
import { currentActor, isMuted } from "../actor/running.js";

declare const accepts: unique symbol;

/** How `stop` ends an actor. */
export interface StopOptions {
  /** The exit reason; "normal" by default. An actor body that traps exits gets a "shutdown" `Exit` instead. */
  readonly reason?: unknown;
  /** Milliseconds after which the actor is killed. Its `stopTimeout` by default. */
  readonly timeout?: number | undefined;
}

/** A handle on an actor that accepts messages of type `M`, and ends with a result of type `T`. */
export interface Ref<in M = unknown, out T = unknown> {
  /** Never set. It keeps a ref for one message type from passing as a ref for a wider one. */
  readonly [accepts]?: (message: M) => void;
  /** Unique within the system. */
  readonly id: number;
  /** The actor's label, or its path in a supervision tree. */
  readonly name: string;
  /** False once the actor has died and cleaned up. A child's address stays alive through restarts. */
  readonly alive: boolean;
  /** Never waits or throws. Returns false, and reports a dead letter, if the message is refused. */
  send(message: M): boolean;
  /** Like `send`, but waits for room in a mailbox whose policy is "block". A wait that is given up sends nothing. */
  sendWhenReady(message: M, options?: WaitOptions): Future<boolean>;
  /** Sends now, and gives what the actor passes to `reply`. Fails if it dies first, or after 5 s by default. */
  request(message: M, options?: WaitOptions): Future<unknown>;
  /** Gives the actor's result, or throws its failure: what it threw, or else an error with the code `exited`. */
  join(options?: WaitOptions): Future<T>;
  /** Asks the actor to stop, kills it at the deadline, and ends when it is dead. Never fails. */
  stop(options?: StopOptions): Future<void>;
  /** Ends the actor with the reason "killed", even if it traps exits. Its cleanup runs; a later kill abandons that. */
  kill(): void;
}

/** A ref to any actor, for when nothing is sent to it. */
export type AnyRef = Ref<never>;

/** The class of every ref. `call` and `cast` are here for all, and the types show them only where they are served. */
export class Handle implements Ref {
  static {
    brand(this.prototype);
  }

  readonly #target: RefTarget;

  constructor(target: RefTarget) {
    this.#target = target;
  }

  static targetOf(ref: unknown, what: string): RefTarget {
    if (typeof ref === "object" && ref !== null && #target in ref) return ref.#target;
    throw invalid(what, "an actor's ref", ref);
  }

  get id(): number {
    return this.#target.id;
  }

  get name(): string {
    return this.#target.name;
  }

  get alive(): boolean {
    return this.#target.alive;
  }

  send(message: unknown): boolean {
    const from = currentActor();
    if (isMuted(from)) return undelivered(this.#target, message, from, "sender-dead");
    return this.#target.deliver(message, from);
  }

  sendWhenReady(message: unknown, options?: WaitOptions): Future<boolean> {
    if (options !== undefined) checkWaitOptions("the options of sendWhenReady", options);
    const from = currentActor();
    const send = new BlockedSend(this.#target, message, from).limit(options?.timeout, options?.signal);
    if (send.settled) return send;
    if (isMuted(from)) send.resolve(this.send(message));
    else this.#target.offer(send);
    return send;
  }

  request(message: unknown, options?: WaitOptions): Future<unknown> {
    if (options !== undefined) checkWaitOptions("the options of request", options);
    return futureOf(request(this.#target, "request", message, options?.timeout ?? DEFAULT_TIMEOUT, options?.signal));
  }

  call(name: string, ...args: unknown[]): Future<unknown> {
    return futureOf(request(this.#target, name, new Invocation(name, args), DEFAULT_TIMEOUT));
  }

  cast(name: string, ...args: unknown[]): boolean {
    return this.send(new Invocation(name, args));
  }

  with(options: WaitOptions): Pick<Handle, "call"> {
    checkWaitOptions("the options of a call", options);
    const { timeout = DEFAULT_TIMEOUT, signal } = options;
    return {
      call: (name, ...args) => futureOf(request(this.#target, name, new Invocation(name, args), timeout, signal)),
    };
  }

  join(options?: WaitOptions): Future<unknown> {
    if (options !== undefined) checkWaitOptions("the options of join", options);
    return new Join(this.#target.actor ?? this.#target).begin(options);
  }

  stop(options: StopOptions = {}): Future<void> {
    checkOptions("the options of stop", options, ["reason", "timeout"]);
    if (options.timeout !== undefined) checkDuration("timeout", options.timeout);
    return stop(this.#target, currentActor(), options.reason ?? "normal", options.timeout);
  }

  kill(): void {
    this.#target.kill();
  }

  toString(): string {
    return `<${this.name}#${this.id}>`;
  }

  toJSON(): string {
    return this.toString();
  }

  [inspect.custom](): string {
    return this.toString();
  }
}

/** The target behind a ref. Anything else is refused, with `what` naming the argument. */
export function targetOf(ref: unknown, what = "the target"): RefTarget {
  return Handle.targetOf(ref, what);
}
