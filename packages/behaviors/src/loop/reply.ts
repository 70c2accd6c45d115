import { Call, show, undelivered, type Actor, type Invocation, type Sender } from "#core";
import { TroupeError } from "troupe";

/** A reply that is given later. Return it from the call's handler, and keep it. */
export interface Reply<T> {
  /** Returns false if the caller no longer waits. */
  resolve(value: T): boolean;
  /** Fails the call with `error`. Returns false if the caller no longer waits. */
  reject(error: unknown): boolean;
  /** True once it is answered, or the caller has timed out, aborted or died. */
  readonly settled: boolean;
  readonly [Symbol.toStringTag]: "Reply";
}

/** The type that a caller gets when the handler's outcome is `R`. */
export type Replied<R> = R extends Reply<infer T> ? T : R;

class DeferredReply implements Reply<unknown> {
  #call: Call | undefined;
  /** An answer that came before the handler had returned. */
  #early: ((call: Call) => boolean) | undefined;
  /** The call that was being handled when this was made, which tells whether the caller waits until it is returned. */
  #during: Call | undefined;
  #isFailure = false;

  constructor(during?: Sender) {
    if (!(during instanceof Call)) return;
    this.#during = during;
    during.failIfCallerDies();
  }

  get [Symbol.toStringTag](): "Reply" {
    return "Reply";
  }

  get settled(): boolean {
    if (this.#call?.gated) return true;
    return this.#call?.expired ?? (this.#early !== undefined || this.#during?.expired === true);
  }

  resolve(value: unknown): boolean {
    return this.#settle((call) => call.resolve(value));
  }

  reject(error: unknown): boolean {
    return this.#settle((call) => call.answerWithError(error));
  }

  /** Whether this is the answer, though the handler that made it has returned `result`. */
  overrides(result: unknown): boolean {
    return result === undefined || this.#isFailure;
  }

  static failure(error: unknown): DeferredReply {
    const reply = new DeferredReply();
    reply.#isFailure = true;
    reply.reject(error);
    return reply;
  }

  bind(call: Call): void {
    this.#call = call;
    this.#early?.(call);
    if (call !== this.#during) call.failIfCallerDies();
    this.#during = undefined;
  }

  #settle(settle: (call: Call) => boolean): boolean {
    if (this.#call !== undefined) return settle(this.#call);
    return (this.#early ??= settle) === settle && this.#during?.settled !== true;
  }
}

/** `during` is the sender of the message that is being handled. */
export function defer<T>(during?: Sender): Reply<T> {
  return new DeferredReply(during);
}

/** What a handler of the library's own returns when it keeps the call, and will settle that itself. */
export const LATER: unique symbol = Symbol("later");

export function fail(error: unknown): Reply<never> {
  return DeferredReply.failure(error);
}

/** A user's `defer`. The reply stands for `answering` even if its handler forgets to return it. */
export function deferCall<T>(during: Sender, answering: Sender): Reply<T> {
  const reply = defer<T>(during);
  if (answering instanceof Call) answering.madeReply ??= reply;
  return reply;
}

/** A user's `fail`. It fails `answering` whatever its handler returns, and is logged if there is no caller to tell. */
export function failCall(actor: Actor, answering: Sender, error: unknown): Reply<never> {
  const reply = fail(error);
  const log = (what: string): void =>
    actor.system.reporter.failure("error", actor, error, () => `${actor.name} failed ${what}: ${show(error)}`);
  if (!(answering instanceof Call)) log("a message that has no caller");
  else if (answering.settled && !answering.failed) log(`a call to ${answering.name} that it had answered`);
  else answering.madeReply = reply;
  return reply;
}

/** Gives a handler's outcome to the caller, if the message was a call. */
export function answer(sender: Sender, result: unknown): void {
  if (sender instanceof Call) answerCall(sender, result);
}

function answerCall(sender: Call, result: unknown): void {
  const made = sender.madeReply as DeferredReply | undefined;
  if (result instanceof DeferredReply) result.bind(sender);
  else if (made !== undefined && made.overrides(result)) made.bind(sender);
  else if (typeof result !== "symbol" || result !== LATER) sender.resolve(result);
}

/** A handler that has forwarded its call no longer owes the reply. */
export function answerIfOwed(actor: Actor, sender: Sender, result: unknown): void {
  if (sender instanceof Call && (sender === actor.sender || sender.deferredBy === actor)) answerCall(sender, result);
}

/** Reports a call or cast that `who` has no handler for. A caller is told which `calls` there are. */
export function unhandled(
  actor: Actor,
  message: Invocation,
  sender: Sender,
  who: string,
  calls: Iterable<string>,
): void {
  if (sender instanceof Call) {
    const text = `${who} has no call "${String(message.name)}"; its calls are: ${[...calls].join(", ") || "none"}`;
    sender.reject(new TroupeError("unhandled", text, { actor: actor.name }));
  }
  undelivered(actor, message, sender, "unhandled");
}
