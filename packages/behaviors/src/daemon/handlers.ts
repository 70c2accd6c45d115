import type { IncomingMessage, Server, ServerResponse } from "node:http";
import { types } from "node:util";
import type { Actor } from "#core";

/** How long after its client has left a response that is not ended counts as a running handler. */
const ABANDONED_MS = 60_000;
/** The same where the application listens for the client's leaving. A long poll does, and then never ends its response. */
const NOTICED_MS = 1000;
/** The share of the `stopTimeout` that a drain spends on such responses at most, so that `close` still has time. */
const SHARE = 0.8;
/** A response whose client has left emits no event when it is ended. */
const POLL_MS = 20;

type RequestListener = (request: IncomingMessage, response: ServerResponse) => unknown;

/**
 * Knows which of a server's handlers still run, which they may do after their client has left. An async listener runs
 * until its promise settles. Express and Fastify give no promise, so there the sign is a response that is not ended.
 */
export class Handlers {
  #promises = 0;
  #onPromisesSettled: (() => void) | undefined;
  /** Each with the time until which it counts, once its client is known to have left. */
  readonly #unanswered = new Map<ServerResponse, number | undefined>();
  #pruneAtSize = 16;

  constructor(
    private readonly actor: Actor,
    server: Server,
  ) {
    for (const listener of server.rawListeners("request") as RequestListener[]) {
      const tracked: RequestListener = (request, response) => {
        const listeners = closeListeners(response);
        const result = listener.call(server, request, response);
        if (types.isPromise(result)) return this.#trackPromise(result);
        if (!response.headersSent && !this.#unanswered.has(response)) this.#trackResponse(response, listeners);
        return result;
      };
      // By the property `listener`, `off` still finds it under the function that its owner knows.
      server.off("request", listener).on("request", Object.assign(tracked, { listener }));
    }
  }

  /** Waits until none runs, for a drain that `began` at that time and has no connection left. */
  async ended(began: number): Promise<void> {
    const { system, settings } = this.actor;
    const deadline = began + SHARE * (settings.stopTimeout ?? Infinity);
    while (this.#prune() > 0 && this.#now < deadline && this.actor.alive) {
      await new Promise<void>((resolve) => system.host.timers.after(POLL_MS, resolve));
    }
    if (this.#promises > 0) await new Promise<void>((resolve) => (this.#onPromisesSettled = resolve));
  }

  get #now(): number {
    return this.actor.system.host.now();
  }

  #trackPromise(promise: Promise<unknown>): Promise<unknown> {
    this.#promises++;
    return promise.finally(() => --this.#promises === 0 && this.#onPromisesSettled?.());
  }

  /** `listeners` is how many listened for its close before the application saw it, as a tracer does. */
  #trackResponse(response: ServerResponse, listeners: number): void {
    if (this.#unanswered.size >= this.#pruneAtSize) this.#pruneAtSize = 2 * this.#prune() + 16;
    this.#unanswered.set(response, undefined);
    response.prependOnceListener("close", () => {
      const time = closeListeners(response) > listeners ? NOTICED_MS : ABANDONED_MS;
      if (awaitsAnswer(response)) this.#unanswered.set(response, this.#now + time);
      else this.#unanswered.delete(response);
    });
  }

  /** Forgets the responses that no longer count, and gives how many are left. */
  #prune(): number {
    const now = this.#now;
    for (const [response, until] of this.#unanswered) {
      if (until === undefined && !response.req.socket.destroyed) {
        if (response.writableEnded) this.#unanswered.delete(response);
      } else if (!awaitsAnswer(response) || (until ?? Infinity) <= now) this.#unanswered.delete(response);
      // One that was pipelined behind another emits no `close`.
      else if (until === undefined) this.#unanswered.set(response, now + ABANDONED_MS);
    }
    return this.#unanswered.size;
  }
}

/** A stream that was cut is seldom ended, and nor is the response to a request whose body never came. */
function awaitsAnswer(response: ServerResponse): boolean {
  return !response.writableEnded && !response.headersSent && response.req.complete;
}

function closeListeners(response: ServerResponse): number {
  return response.listenerCount("close") + response.req.listenerCount("close") + response.req.listenerCount("aborted");
}
