import { targetOf, checkDuration, checkFunction, checkOptions, DEFAULT_TIMEOUT, fromPromise } from "#core";
import { Deferred, InboxSelf, invalid, show, type Actor, type Matcher } from "#core";
import { TIMEOUT, TroupeError, type AnyRef, type Future, type Inbox } from "troupe";
import { showMessage } from "../report/show.js";
import type { VirtualHost } from "../virtual/host.js";

/** Options of a probe's `expectMessage` and `expectExit`. */
export interface ExpectOptions {
  /** Virtual milliseconds after which the expectation fails with the code `timeout`. 5000 by default. */
  readonly timeout?: number | undefined;
}

/** An inbox with expectations. Give its `ref` to the code under test. No fault is ever aimed at it. */
export interface Probe<M = unknown> extends Inbox<M> {
  /** Takes the next message. If that does not match, it fails with the code `violation`. */
  expectMessage<N extends M>(guard: (message: M) => message is N, options?: ExpectOptions): Future<N>;
  expectMessage(matcher?: (message: M) => boolean, options?: ExpectOptions): Future<M>;
  /** Gives the exit reason of `target`, even if it has died already. For an address, that of the present instance. */
  expectExit(target: AnyRef, options?: ExpectOptions): Future<unknown>;
  /** Lets `ms` milliseconds pass, and fails with the code `violation` if a message is there by then. */
  expectSilence(ms: number): Future<void>;
}

export class ProbeSelf extends InboxSelf {
  readonly #host: VirtualHost;

  constructor(actor: Actor, host: VirtualHost) {
    super(actor);
    this.#host = host;
  }

  expectMessage(matcher?: Matcher, options: ExpectOptions = {}): Future<unknown> {
    if (matcher !== undefined) checkFunction("a matcher", matcher);
    const timeout = timeoutOf("expectMessage", options);
    return this.#expect(async (fail) => {
      const message: unknown = await this.receiveWithin(timeout);
      if (message === TIMEOUT) throw fail("timeout", `expected a message within ${timeout} ms, but none came`);
      if (matcher === undefined || matcher(message as never)) return message;
      throw fail("violation", `expected a message that matches ${String(matcher)}, but got ${showMessage(message)}`);
    });
  }

  expectExit(target: AnyRef, options: ExpectOptions = {}): Future<unknown> {
    const resolved = targetOf(target);
    const timeout = timeoutOf("expectExit", options);
    const actor = resolved.actor;
    const exit = new Deferred<unknown>(this.#host, `${resolved.name} to exit`);
    (actor ?? resolved).observe({ down: (reason) => void exit.resolve(actor === undefined ? reason : actor.reason) });
    return exit.limit(timeout);
  }

  expectSilence(ms: number): Future<void> {
    const elapsed = this.#host.waitForClock(checkSpan("the time to expect silence for", ms));
    return this.#expect(async (fail) => {
      await elapsed;
      const message: unknown = this.tryReceive();
      if (message !== TIMEOUT) throw fail("violation", `expected ${ms} ms of silence, but got ${showMessage(message)}`);
    });
  }

  /** The error is made now, so that its stack leads to the line of the test. */
  #expect<T>(check: (fail: (code: "timeout" | "violation", text: string) => Error) => Promise<T>): Future<T> {
    const { name } = this.ref;
    const { stack = "" } = new Error();
    const fail = (code: "timeout" | "violation", text: string): Error => {
      const error = new TroupeError(code, `${name} ${text}`, { actor: name });
      error.stack = [show(error), ...stack.split("\n").slice(3)].join("\n");
      return error;
    };
    return fromPromise(this.#host, check(fail));
  }
}

function timeoutOf(method: string, options: ExpectOptions): number {
  checkOptions(`the options of ${method}`, options, ["timeout"]);
  return checkDuration("timeout", options.timeout ?? DEFAULT_TIMEOUT);
}

export function checkSpan(what: string, ms: unknown): number {
  if (typeof ms === "number" && ms >= 0 && ms < Infinity) return ms;
  throw invalid(what, "a finite number of milliseconds from 0 up", ms);
}
