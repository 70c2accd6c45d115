import type { Future, Operation } from "effection";
import type { Logger } from "pino";
import type { Actor } from "./actor.js";
import { brand } from "../support/copies.js";
import { Call } from "../refs/call.js";
import { Every, listen } from "../ownership/callbacks.js";
import type { Emitter, EventOf, ListenerOf } from "../ownership/emitters.js";
import { fork, own } from "../ownership/owned.js";
import { runOwnedBy } from "../ownership/owner.js";
import { reportLateError } from "../ownership/late-errors.js";
import { checkDuration, checkFunction, checkPlainFunction } from "../support/check.js";
import { undelivered } from "../mailbox/dead-letters.js";
import { exit } from "./death.js";
import { callHook, invalid } from "../support/errors.js";
import type { Exit, Watch } from "../refs/exit.js";
import { link, WatchImpl, unlink } from "../refs/links.js";
import { Receive, ReceiveAny, TIMEOUT, type Matcher } from "../mailbox/receive.js";
import { targetOf, type AnyRef, type Ref } from "../refs/ref.js";
import { RETURN_NOW } from "./resumption.js";
import { currentActor, isMuted } from "./running.js";
import type { ActorOptions } from "./options.js";
import { DOOMED } from "./status.js";
import type { System } from "../system/system.js";
import { ActorSleep } from "../scheduler/sleep.js";
import { createAbortController } from "../scheduler/abort.js";
import { MessageTimer, type Timer } from "../scheduler/message-timer.js";
import { PENDING, Wait, type Waiter } from "../scheduler/wait.js";

/** The code of an actor that receives messages of type `M` and returns a `T`. */
export type ActorBody<M = unknown, T = unknown> = (self: Self<M>) => Operation<T>;

/** Spelled out, because a user's `lib` may lack the global `Disposable`. */
type Closable = { [Symbol.asyncDispose](): unknown } | { [Symbol.dispose](): unknown };

declare const receives: unique symbol;

/** What an actor can do without waiting. An actor that watches or traps exits includes `Exit` in `M`. */
export interface Identity<M = unknown> {
  readonly [receives]?: (message: M) => void;
  /** This instance's ref, which dies with it. */
  readonly ref: Ref<M>;
  readonly system: System;
  /** The system's logger, with this actor's name and id. */
  readonly log: Logger;
  /** Aborted when the actor begins to exit. */
  readonly signal: AbortSignal;
  /** While true, exit signals arrive as `Exit` messages. A kill is never trapped. */
  trapExit: boolean;
  /** How many messages wait in the mailbox. */
  readonly mailboxSize: number;
  /** The message that was received last. */
  readonly lastMessage: M | undefined;
  /** Who sent it, if it was sent from an actor's body, task or timer, or with `contain` from any of its code. */
  readonly sender: Ref | undefined;
  /** Takes the oldest matching message if one is there now. Gives TIMEOUT if not. */
  tryReceive<N extends M>(guard: (message: M) => message is N): N | typeof TIMEOUT;
  tryReceive(matcher?: (message: M) => boolean): M | typeof TIMEOUT;
  /** Answers the last message: its `request` if it was one, or else by a message to its sender. */
  reply(value?: unknown): boolean;
  /** Passes the last message on with its sender, so that the target's `reply` answers the original. */
  forward(to: AnyRef): boolean;
  /** If either of two linked actors dies, the other gets an exit signal. A dead target gives "noproc" at once. */
  link(target: AnyRef): void;
  /** Afterwards no `Exit` message from that link arrives, not even one that was queued. */
  unlink(target: AnyRef): void;
  /** Asks for one `Exit` message when the target dies; at once, with "noproc", if it is dead. */
  watch(this: { readonly [receives]?: (message: Exit) => void }, target: AnyRef): Watch;
  /** Afterwards no `Exit` message from that watch arrives, not even one that was queued. */
  unwatch(watch: Watch): void;
  /** Sends an exit signal, as if this actor were linked to the target and had died. The reason "kill" kills. */
  sendExit(target: AnyRef, reason: unknown): void;
  /** Spawns an actor that is linked to this one from its first step. */
  spawnLink<N, T>(body: ActorBody<N, T>, options?: ActorOptions<NoInfer<Ref<N, T>>>): Ref<N, T>;
  /** Sends `message` in `ms` milliseconds, to this actor or to `to`. */
  sendAfter(ms: number, message: M): Timer;
  sendAfter<N>(ms: number, message: NoInfer<N>, to: Ref<N>): Timer;
  /** Sends `message` every `ms` milliseconds, to this actor or to `to`. */
  sendEvery(ms: number, message: M): Timer;
  sendEvery<N>(ms: number, message: NoInfer<N>, to: Ref<N>): Timer;
  /**
   * Runs `hook` when the actor has died and cleaned up, before others are told. Nothing waits for an async one.
   * Returns a function that cancels it.
   */
  onExit(hook: (reason: unknown) => void): () => void;
}

/** An actor's view of itself. */
export interface Self<M = unknown> extends Identity<M> {
  /** Waits for the oldest message that matches, and leaves the others. If the matcher throws, so does this. */
  receive<N extends M>(guard: (message: M) => message is N): Operation<N>;
  receive(matcher?: (message: M) => boolean): Operation<M>;
  /** Like `receive`, but gives TIMEOUT after `ms` milliseconds. */
  receiveWithin<N extends M>(ms: number, guard: (message: M) => message is N): Operation<N | typeof TIMEOUT>;
  receiveWithin(ms: number, matcher?: (message: M) => boolean): Operation<M | typeof TIMEOUT>;
  /** Waits for `ms` milliseconds. With 0, it only lets other actors run. If awaited, it fails when the actor dies. */
  sleep(ms: number): Future<void>;
  /** Ends the actor with `reason`, "normal" by default. Yield the result to leave the body at once. */
  exit(reason?: unknown): Operation<never>;
  /**
   * Gives `resource` back, and closes it however the actor dies, before anyone hears of the death. Releases run in
   * reverse order. Each is awaited for up to `stopTimeout`; one that throws or hangs is logged. Without `close`, the
   * resource's `Symbol.asyncDispose` or `Symbol.dispose` is used.
   */
  own<T>(resource: T, close: (resource: T) => unknown): T;
  own<T extends Closable>(resource: T): T;
  /**
   * Starts `run` now, beside the actor's handlers. If it fails, the actor crashes. When the actor exits, `signal` is
   * aborted, and `run` is awaited in its place among the things that the actor owns.
   */
  fork(run: (signal: AbortSignal) => unknown): void;
  /**
   * Listens to an EventEmitter or an EventTarget until the actor dies, or the result is called. Each event waits in the
   * mailbox, within its bound, and `listener` runs in turn with handlers. If it throws or rejects, the actor crashes.
   */
  listen<E extends Emitter, K extends EventOf<E>>(emitter: E, event: K, listener: ListenerOf<E, K>): () => void;
  /**
   * Runs `work` in turn with handlers, `ms` milliseconds from now and then `ms` after each run has ended. It does not
   * reset the idle timeout. If it throws or rejects, the actor crashes.
   */
  every(ms: number, work: () => unknown): Timer;
}

/** Where a body waits once it has called `exit`. */
class Leave extends Wait<never> {
  constructor(private readonly actor: Actor) {
    super();
  }

  get description(): string {
    return "its exit";
  }

  poll(waiter: Waiter): typeof PENDING {
    return waiter === this.actor ? (RETURN_NOW as never) : PENDING;
  }

  cancel(): void {}
}

export class ActorSelf implements Self {
  static {
    brand(this.prototype);
  }

  readonly #actor: Actor;
  /** A receive of any message keeps no state, so one object is reused. */
  #any: ReceiveAny | undefined;

  constructor(actor: Actor) {
    this.#actor = actor;
  }

  /** The actor behind a `Self` or an `Inbox`. */
  static actorOf(self: unknown): Actor {
    if (typeof self === "object" && self !== null && #actor in self) return self.#actor;
    throw invalid("self", "the argument of an actor's body, or an inbox", self);
  }

  get ref(): Ref {
    return this.#actor.ref as Ref;
  }

  get system(): System {
    return this.#actor.system;
  }

  get log(): Logger {
    const { ensureCold, system, name, id } = this.#actor;
    const log = (ensureCold.log ??= system.reporter.loggerFor({ name, id }));
    const fields = system.propagator?.fields(system.propagator.current());
    return fields === undefined ? log : log.child(fields);
  }

  get signal(): AbortSignal {
    const actor = this.#actor;
    if (actor.status > DOOMED) return actor.cold?.abort?.signal ?? AbortSignal.abort();
    return (actor.ensureCold.abort ??= createAbortController()).signal;
  }

  get trapExit(): boolean {
    return this.#actor.trapExit;
  }

  set trapExit(on: boolean) {
    this.#actor.setTrapExit(on);
  }

  get mailboxSize(): number {
    return this.#actor.mailbox.size;
  }

  get lastMessage(): unknown {
    return this.#actor.lastMessage;
  }

  get sender(): Ref | undefined {
    const { sender } = this.#actor;
    return (sender instanceof Call ? sender.caller : sender)?.ref as Ref | undefined;
  }

  receive(matcher?: Matcher): Operation<never> {
    if (matcher === undefined) return (this.#any ??= new ReceiveAny(this.#actor)) as Operation<never>;
    checkPlainFunction("a matcher", matcher);
    return new Receive(this.#actor, matcher, Infinity);
  }

  receiveWithin(ms: number, matcher?: Matcher): Operation<never> {
    if (matcher !== undefined) checkPlainFunction("a matcher", matcher);
    return new Receive(this.#actor, matcher, checkDuration("the time to receive within", ms));
  }

  tryReceive(matcher?: Matcher): never {
    if (matcher !== undefined) checkPlainFunction("a matcher", matcher);
    const message = this.#actor.status >= DOOMED ? PENDING : new Receive(this.#actor, matcher, 0).take();
    return (message === PENDING ? TIMEOUT : message) as never;
  }

  reply(value?: unknown): boolean {
    const { sender } = this.#actor;
    if (sender instanceof Call) return !isSilenced(this.#actor) && sender.resolve(value);
    return sender !== undefined && !isSilenced(this.#actor) && sender.deliver(value, this.#actor);
  }

  forward(to: AnyRef): boolean {
    const actor = this.#actor;
    const target = targetOf(to);
    const { lastMessage: last, sender } = actor;
    if (isSilenced(this.#actor)) return undelivered(target, last, actor, "sender-dead");
    if (!(sender instanceof Call)) return target.deliver(last, sender);
    const pass = (): boolean => {
      // The target owes the reply from now on.
      sender.reclaim();
      sender.callee = target;
      sender.deferredBy = undefined;
      sender.gated = false;
      return target.deliver(last, sender);
    };
    // The target's answer must not leave earlier than this actor's own could.
    const held = !sender.settled && sender.gate?.(sender, pass);
    actor.sender = undefined;
    if (!held) return pass();
    sender.defer(actor);
    return (sender.gated = true);
  }

  link(target: AnyRef): void {
    const other = targetOf(target);
    if (this.#actor.status < DOOMED) link(this.#actor, other);
  }

  unlink(target: AnyRef): void {
    unlink(this.#actor, targetOf(target));
  }

  watch(target: AnyRef): Watch {
    return new WatchImpl(this.#actor, targetOf(target));
  }

  unwatch(watch: Watch): void {
    if (!(watch instanceof WatchImpl)) throw invalid("the argument of unwatch", "what watch returned", watch);
    watch.release();
  }

  sendExit(target: AnyRef, reason: unknown): void {
    const other = targetOf(target);
    if (isSilenced(this.#actor)) return;
    if (reason === "kill") other.kill();
    else other.signal(this.#actor, reason, false);
  }

  spawnLink<N, T>(body: ActorBody<N, T>, options?: ActorOptions): Ref<N, T> {
    const ref = this.#actor.system.spawn(body, options);
    if (this.#actor.status < DOOMED) this.link(ref);
    else ref.kill();
    return ref;
  }

  sendAfter(ms: number, message: unknown, to: AnyRef = this.ref): Timer {
    return new MessageTimer(this.#actor, targetOf(to), message, checkDuration("the delay", ms), undefined);
  }

  sendEvery(ms: number, message: unknown, to: AnyRef = this.ref): Timer {
    if (checkDuration("the period", ms) < 1) throw invalid("the period", "at least 1 millisecond", ms);
    return new MessageTimer(this.#actor, targetOf(to), message, ms, ms);
  }

  onExit(hook: (reason: unknown) => void): () => void {
    checkFunction("an exit hook", hook);
    const actor = this.#actor;
    // The hook runs after the death and may still send, so its owner only logs its errors.
    const owner = actor.owner && { actor: undefined, fail: (error: unknown) => reportLateError(actor, error) };
    const failed = (error: unknown): void => actor.system.reporter.cleanupFailed(actor, error);
    const finalizer = { release: (reason: unknown) => runOwnedBy(owner, () => callHook(hook, reason, failed)) };
    actor.addFinalizer(finalizer);
    return () => actor.removeFinalizer(finalizer);
  }

  own<T>(resource: T, close?: (resource: T) => unknown): T {
    return own(this.#actor, resource, close);
  }

  fork(run: (signal: AbortSignal) => unknown): void {
    fork(this.#actor, run, this.signal);
  }

  listen(emitter: Emitter, event: string | symbol, listener: unknown): () => void {
    return listen(this.#actor, emitter, event, listener as () => unknown);
  }

  every(ms: number, work: () => unknown): Timer {
    return new Every(this.#actor, ms, work);
  }

  sleep(ms: number): Future<void> {
    return new ActorSleep(this.#actor, checkDuration("the time to sleep", ms));
  }

  exit(reason: unknown = "normal"): Operation<never> {
    exit(this.#actor, reason);
    return new Leave(this.#actor);
  }
}

/** Whoever else holds an actor's `self`, such as an exit hook, may still send through it. */
function isSilenced(actor: Actor): boolean {
  return isMuted(actor) && currentActor() === actor;
}

export const actorOf = ActorSelf.actorOf;
