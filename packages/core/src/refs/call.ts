import type { Actor } from "../actor/actor.js";
import { findCycle } from "./cycles.js";
import type { RefTarget, Sender } from "./target.js";
import { exited, TroupeError, withoutUndelivered } from "../support/errors.js";
import { Pending, RESOLVED, WAITING } from "../scheduler/pending.js";
import type { Host } from "../scheduler/host.js";
import { IDLE, UNBOXED } from "../scheduler/timer-heap.js";
import { inherit } from "../support/inherit.js";
import { withMember } from "../support/small-set.js";
import { AwaitedCall, runningOwner } from "../ownership/awaited-calls.js";
import { isThenable } from "../support/thenable.js";
import { reportIfUnheard } from "./unheard.js";
import { currentActor, isMuted, running } from "../actor/running.js";
import { DOOMED, STARTING } from "../actor/status.js";
import { Once, PENDING, promiseOf, wakeAll, type Waiter } from "../scheduler/wait.js";

const FULFILLED = Promise.resolve();
const inherited: Pending<unknown> = Pending.prototype;

/** The message behind `call` and `cast`. It is a call when its sender is a `Call`. */
export class Invocation {
  constructor(
    readonly name: string,
    readonly args: unknown[],
  ) {}
}

export function isCast(message: unknown, sender: Sender): boolean {
  return message instanceof Invocation && !(sender instanceof Call);
}

export interface Call<T = unknown> extends Pending<T> {}

/**
 * A call that awaits its reply. It travels as its message's sender, and the reply settles it without touching a
 * mailbox.
 *
 * `Pending`'s code sees so many classes that V8 looks up each field anew. So a call sets its own fields, and has
 * code of its own for the usual case: it is made, given a timeout, awaited and resolved. The rest is left to `Pending`.
 */
export class Call<T = unknown> {
  static {
    inherit(this, Pending);
  }

  /** The actor that has received this call and gone on without answering. */
  deferredBy: Actor | undefined = undefined;
  /** Set if the call failed before it was received, and so must not be handled. */
  withdrawn = false;
  /** False for a user's call until someone asks for its outcome. A failure that nobody asks for is logged. */
  heard = true;
  /** Set if the caller's body may not be what waits for the reply: a task made the call, or `contain` tracks it. */
  beside = false;
  /** What its handler has made with `defer` or `fail`. */
  madeReply: unknown = undefined;
  /** Set once a waiter has left without the reply. */
  private abandoned = false;
  /** For a call from another thread or node: when its caller gives up, on this host's clock. Never early. */
  deadline: number | undefined = undefined;
  // The rest are added when they are needed, so that an ordinary call is small and has one shape.
  /** Is offered the call when it was not delivered. Returns true if it will deliver the call again. */
  declare redeliver: ((error: TroupeError) => boolean) | undefined;
  /** A handler has passed the call on, so its caller is never told that it was not delivered. */
  declare private forwarded: true | undefined;
  /** Is offered the server's answer, as a function that gives it. Returns true if it will call that later, or never. */
  declare gate: ((call: Call, give: () => void) => boolean) | undefined;
  /** The gate has taken an answer, so a second one is refused. */
  declare gated: boolean | undefined;

  constructor(
    public callee: RefTarget,
    readonly caller: RefTarget | undefined,
    /** The handler's name, or "request". */
    readonly name: string,
  ) {
    this.ownHost = callee.system.host;
    this.due = this.timeout = UNBOXED;
    this.order = 0;
    this.slot = IDLE;
    this.state = WAITING;
    this.outcome = this.waiters = this.hook = this.promise = undefined;
  }

  get description(): string {
    return `a reply to ${this.name} from ${this.callee.name}`;
  }

  protected get awaitedActor(): RefTarget | undefined {
    // Once the server has deferred the call, anyone may answer it.
    return this.deferredBy === undefined ? this.callee : undefined;
  }

  get settled(): boolean {
    return this.state !== WAITING;
  }

  get failed(): boolean {
    return this.state > RESOLVED;
  }

  get host(): Host {
    return this.ownHost;
  }

  limit(timeout = Infinity, signal?: AbortSignal): this {
    if (signal !== undefined || timeout === Infinity || this.settled) inherited.limit.call(this, timeout, signal);
    else this.startTimeout(timeout);
    return this;
  }

  /** `limit`, for a new call with a finite timeout and no signal. */
  startTimeout(timeout: number): void {
    this.due = this.timeout = timeout;
    this.slot = this.ownHost.timers.addFresh(this, timeout);
  }

  /** `server` goes on to other mail, and still owes the reply. */
  defer(server: Actor): void {
    if (this.deferredBy !== undefined) return;
    this.deferredBy = server;
    server.addDeferredCall(this as Call);
  }

  /** Whether its caller has timed out or aborted. A busy thread knows by the deadline, before the news reaches it. */
  get expired(): boolean {
    return this.settled || (this.deadline !== undefined && this.host.now() >= this.deadline);
  }

  /** Milliseconds until its caller gives up. */
  get timeLeft(): number {
    if (this.settled) return 0;
    if (this.slot !== IDLE) return this.host.timers.timeLeft(this);
    return this.deadline === undefined ? Infinity : this.deadline - this.host.now();
  }

  /** Its server is about to forward the call, and no longer owes the reply. */
  reclaim(): void {
    this.forwarded = true;
    // Whoever brought it here must not bring it again.
    this.redeliver = undefined;
    this.deferredBy?.removeDeferredCall(this as Call);
  }

  resolve(value: T): boolean {
    if (this.gate !== undefined) return this.passGate(false, value);
    const { slot } = this;
    if (slot > IDLE || this.state !== WAITING) return inherited.resolve.call(this, value);
    this.state = RESOLVED;
    this.outcome = value;
    this.slot = IDLE;
    if (slot !== IDLE) this.ownHost.timers.removeFresh(slot);
    if (this.hook !== undefined) this.hook();
    if (this.deferredBy !== undefined || this.callee.system.taps !== undefined) this.release();
    const { waiters } = this;
    this.waiters = undefined;
    wakeAll(waiters);
    return true;
  }

  /** The server answers with an error. Unlike a timeout or an exit, that goes through the gate. */
  answerWithError(error: unknown): boolean {
    return this.gate === undefined ? this.reject(error) : this.passGate(true, error);
  }

  reject(error: unknown): boolean {
    return inherited.reject.call(this, withoutUndelivered(error));
  }

  /** Fails a call that no handler has begun, with an error made for it. Returns false if it is delivered again instead. */
  rejectUndelivered(error: TroupeError): boolean {
    if (!this.settled && this.redeliver?.(error)) return false;
    if (this.forwarded) this.reject(error);
    else inherited.reject.call(this, Object.assign(error, { undelivered: true }));
    return true;
  }

  /** The error of a call whose server has exited. */
  exitError(server: RefTarget, reason: unknown): TroupeError {
    return exited(server.name, reason, ` before it answered ${this.name},`);
  }

  serverExited(server: RefTarget, reason: unknown): void {
    if (!this.settled) this.reject(this.exitError(server, reason));
  }

  /** Calls `hook` if the caller is known, and is dead or dies before this is settled. */
  onCallerExit(hook: () => void): void {
    const { caller } = this;
    if (caller === undefined || this.settled) return;
    const observer = { down: hook };
    this.whenSettled(() => caller.unobserve(observer));
    caller.observe(observer);
  }

  callerExited(): void {
    const { name } = this.caller!;
    const text = `${name} exited while it waited for ${this.description}`;
    if (!this.settled) this.reject(new TroupeError("exited", text, { actor: name }));
  }

  /** For a reply that is given later. A caller that ends in order may have left the future to code that runs on. */
  failIfCallerDies(): void {
    this.onCallerExit(() => {
      const leftToOthers = this.caller!.exitRecord?.exitKind === "returned" && !this.abandoned;
      if (!leftToOthers && !(this.abandoned && this.waiters !== undefined)) this.callerExited();
    });
  }

  /** A caller that dies while it waits fails the call, so that its timer does not keep the process alive. */
  cancel(waiter: Waiter): void {
    inherited.cancel.call(this, waiter);
    if (this.settled) return;
    this.abandoned = true;
    const dying = (this.caller?.actor?.status ?? STARTING) >= DOOMED;
    if (dying && this.waiters === undefined && this.slot !== IDLE) this.callerExited();
  }

  failWithCycle(cycle: readonly Actor[]): void {
    const path = [...cycle, cycle[0]!].map((actor) => actor.name).join(" → ");
    const { name, actor, server } = this.callee;
    const advice =
      server === undefined || server === actor
        ? "Use a cast or a deferred reply"
        : `${name} is not running, and ${server.name} cannot start it meanwhile`;
    const message = `call to ${this.name} would wait for ever: ${path}. ${advice}`;
    this.withdrawn = this.reject(new TroupeError("cycle", message, { actor: name }));
  }

  [Symbol.iterator](): ReturnType<Pending<T>[typeof Symbol.iterator]> {
    this.heard = true;
    return new Once(this) as never;
  }

  then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    if (this.state !== RESOLVED || typeof onValue !== "function" || isThenable(this.outcome)) {
      return this.toPromise().then(onValue, onError);
    }
    // The usual case for `await`, since the kernel's microtask runs before the one that calls `then`.
    this.heard = true;
    return FULFILLED.then(() => onValue(this.outcome as T));
  }

  protected toPromise(): Promise<T> {
    this.heard = true;
    if (this.state === RESOLVED) return Promise.resolve(this.outcome as T);
    const owner = this.settled ? undefined : runningOwner();
    if (owner === undefined) return (this.promise ??= promiseOf(this, this.ownHost));
    // Each `then` gets a promise of its own, since V8 can follow only a promise that has one reaction.
    return new Promise((resolve, reject) => new AwaitedCall(owner, this as Call, resolve as never, reject).run());
  }

  /** `poll`, for a waiter that can be in no cycle. Returns false if the call is settled already. */
  addWaiter(waiter: Waiter): boolean {
    this.heard = true;
    if (this.settled) return false;
    this.waiters = withMember(this.waiters, waiter);
    return true;
  }

  poll(waiter: Waiter): T | typeof PENDING {
    this.heard = true;
    if (this.state === RESOLVED) return this.outcome as T;
    if (!this.settled) {
      const server = this.callee.server;
      if (server?.owner !== undefined) this.suspectCycle(waiter, server);
      // A server that waits for nobody in particular, as most do, is in no cycle.
      if (server === waiter || server === this.caller || server?.wait?.target !== undefined) this.checkForCycle(waiter);
    }
    if (this.settled) throw this.outcome;
    this.waiters = withMember(this.waiters, waiter);
    return PENDING;
  }

  expire(): void {
    const { server, actor, name } = this.callee;
    const waitsFor = server?.wait?.description;
    const detail = waitsFor === undefined ? "" : `; ${server?.name} is waiting for ${waitsFor}`;
    // Between two instances, an address is served by the child's supervisor.
    const restarting = actor === undefined && server?.cold?.hooks?.children !== undefined;
    this.reject(this.timeoutError(name, restarting ? `; ${name} is waiting to be started${detail}` : detail));
  }

  protected release(): void {
    this.deferredBy?.removeDeferredCall(this as Call);
    this.callee.system.taps?.settled(this as Call);
    if (this.state !== RESOLVED && !this.heard) reportIfUnheard(this as Call);
  }

  private passGate(failed: boolean, outcome: unknown): boolean {
    if (this.settled || this.gated) return false;
    const give = (): boolean => (failed ? this.reject(outcome) : inherited.resolve.call(this, outcome as T));
    return this.gate!(this as Call, give) ? (this.gated = true) : give();
  }

  /** A body that waits for this call may close a cycle that passes through an async handler. */
  private suspectCycle({ asActor }: Waiter, server: Actor): void {
    if (asActor !== undefined) server.system.containment!.cycles.note(asActor, server);
  }

  private checkForCycle(waiter: Waiter): void {
    // An async init waits through a promise, so the waiter is not an actor, and the call's caller is checked instead.
    const stuck = waiter.asActor ?? (this.beside ? undefined : this.caller?.actor);
    const cycle = stuck === waiter || stuck?.status === STARTING ? findCycle(stuck as Actor, this.callee) : undefined;
    if (cycle !== undefined) this.failWithCycle(cycle);
  }
}

/** Sends `message` and returns its future reply. */
export function request<T>(
  to: RefTarget,
  name: string,
  message: unknown,
  timeout: number,
  signal?: AbortSignal,
): Call<T> {
  const caller = currentActor();
  const call = new Call<T>(to, caller, name);
  call.heard = false;
  const { taps, callListeners, tracer } = to.system;
  if (taps !== undefined) taps.called(call as Call);
  if (callListeners !== undefined)
    for (let i = 0; i < callListeners.length; i++) callListeners[i]!.called(call as Call);
  const usual = signal === undefined && timeout !== Infinity && (caller === undefined || !mayBeRefused(caller, to));
  if (tracer !== undefined) {
    tracer.traceCall(call as Call, false, send.bind(undefined, call as Call, caller, message, timeout, signal));
  } else if (!usual || call.settled) send(call as Call, caller, message, timeout, signal);
  else {
    call.startTimeout(timeout);
    to.deliver(message, call as Call);
  }
  return call;
}

function mayBeRefused(caller: Actor, to: RefTarget): boolean {
  return caller.status >= DOOMED || (caller.owner === undefined && (caller !== running.actor || caller === to.actor));
}

function send(call: Call, caller: Actor | undefined, message: unknown, timeout: number, signal?: AbortSignal): void {
  if (caller !== undefined && refused(call, caller, message)) return;
  if (!call.limit(timeout, signal).settled) call.callee.deliver(message, call);
}

/** With `contain`, an actor's call to itself is a cycle only once its handler waits for it. */
function refused(call: Call, caller: Actor, message: unknown): boolean {
  if (caller.owner === undefined) {
    if (caller !== running.actor) call.beside = true;
    else if (caller === call.callee.actor) call.failWithCycle([caller]);
  }
  if (!call.settled && isMuted(caller)) {
    call.heard = true;
    call.serverExited(caller, caller.reason);
    const text = `call to ${call.callee.name} was not delivered: its caller had already exited`;
    if (caller.owner !== undefined) call.callee.system.reporter.deadLetter(call.callee, message, "sender-dead", text);
  }
  return call.settled;
}
