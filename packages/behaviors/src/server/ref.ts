import type { Future, Ref, WaitOptions } from "troupe";
import type { Outcome } from "../loop/callback.js";
import type { Replied } from "../loop/reply.js";

/** `T` without the name of the alias that made it, which a user's declaration files could not import. */
export type Spelled<T> = T extends unknown ? { [K in keyof T]: T[K] } : never;

/** The protocol that a table of handlers serves: each without its context, and with its reply. */
export type ProtocolOf<H> = Spelled<{
  [K in keyof H]: H[K] extends (context: never, ...args: infer A) => infer R
    ? (...args: A) => Replied<Outcome<R>>
    : never;
}>;

type Args<F> = F extends (...args: infer A) => unknown ? A : never;
type Returned<F> = F extends (...args: never[]) => infer R ? R : never;

declare const protocol: unique symbol;

/** The part of a server's ref that makes calls. */
export interface Caller<Calls> {
  /**
   * Sends a call now, and gives its reply. It fails with `timeout` after 5 s, with `exited` if the server dies first,
   * and at once with `noproc`, `full` or `cycle`.
   */
  call<K extends keyof Calls & string>(name: K, ...args: Args<Calls[K]>): Future<Returned<Calls[K]>>;
}

/**
 * A ref to a server. Infer it with `RefOf<typeof Counter>`, or write the part that you need, as in
 * `ServerRef<{ add(by: number): number }, { reset(): void }>`. `M` is what its `info` handler takes.
 */
export interface ServerRef<Calls = object, Casts = object, M = never> extends Ref<M, void>, Caller<Calls> {
  readonly [protocol]?: { calls: Calls; casts: Casts };
  /** Never waits or throws. Returns false, and reports a dead letter, if the message is refused. */
  cast<K extends keyof Casts & string>(name: K, ...args: Args<Casts[K]>): boolean;
  /** For calls with another timeout, or with an AbortSignal. A call that is given up may still be handled. */
  with(options: WaitOptions): Caller<Calls>;
}

type Invoked<P> = { [K in keyof P]: { readonly name: K; readonly args: Args<P[K]> } }[keyof P];
type Sent<M> = [M] extends [never] ? never : { readonly name: undefined; readonly args: [M] };

/** Whatever a ref of type `R` can be sent: a call or cast by its name, or a plain message as the one argument. */
export type Mail<R> =
  | (R extends Ref<infer M> ? Sent<M> : never)
  | (R extends { readonly [protocol]?: { calls: infer Calls; casts: infer Casts } }
      ? Invoked<Calls> | Invoked<Casts>
      : never);
