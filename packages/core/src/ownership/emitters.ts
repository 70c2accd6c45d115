// The types of `listen`: what events an emitter has, and what their listeners are given.

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace
  namespace NodeJS {
    interface EventEmitter<T> {
      // No member of Node's lets `T` be inferred from a subclass, and this overload does. It adds no key, and
      // `ThisType` is empty and global, so emitters stay as alike as they were, and users' declarations can name it.
      getMaxListeners(this: ThisType<T>): number;
    }
  }
}

/** An EventEmitter, an EventTarget, or anything that adds and removes listeners as they do. */
export type Emitter =
  | { on(event: never, listener: never): unknown; off(event: never, listener: never): unknown }
  | { on(event: never, listener: never): unknown; removeListener(event: never, listener: never): unknown }
  | {
      addEventListener(event: never, listener: never): unknown;
      removeEventListener(event: never, listener: never): unknown;
    };

/** The parameters of a function's last twenty overloads. */
// prettier-ignore
type Overloads<F> = F extends {
  (...args: infer A): unknown; (...args: infer B): unknown; (...args: infer C): unknown; (...args: infer D): unknown;
  (...args: infer E): unknown; (...args: infer G): unknown; (...args: infer H): unknown; (...args: infer I): unknown;
  (...args: infer J): unknown; (...args: infer K): unknown; (...args: infer L): unknown; (...args: infer M): unknown;
  (...args: infer N): unknown; (...args: infer O): unknown; (...args: infer P): unknown; (...args: infer Q): unknown;
  (...args: infer R): unknown; (...args: infer S): unknown; (...args: infer T): unknown; (...args: infer U): unknown;
} ? A | B | C | D | E | G | H | I | J | K | L | M | N | O | P | Q | R | S | T | U : never;

type IsUnion<T, All = T> = T extends unknown ? ([All] extends [T] ? false : true) : never;

/** Each event that an overload names, with its arguments. One that takes any event, or is generic, tells nothing. */
type Named<P> = P extends [infer K, (...args: infer A) => unknown, ...unknown[]]
  ? string extends K
    ? never
    : true extends IsUnion<A>
      ? never
      : K extends unknown
        ? [K, A]
        : never
  : never;

/** Each event in the map of an `EventEmitter<Events>`, with its arguments. An emitter without one has `[never]` or `any`. */
type Mapped<E> = E extends {
  // Ours may come before Node's overload or after it.
  getMaxListeners: { (this: ThisType<infer Events>): number; (this: ThisType<infer Events>): number };
}
  ? unknown extends Events
    ? never
    : Events extends [never]
      ? never
      : { [K in keyof Events]: [K, Events[K]] }[keyof Events]
  : never;

/** An EventTarget tells the type of its "message" event, say, by that of its `onmessage`. */
type Targeted<E, K> = K extends string
  ? E extends { readonly [P in `on${K}`]: ((event: infer V) => unknown) | null }
    ? V
    : Event
  : Event;

type ArgsIn<P, K> = P extends [K, infer A extends unknown[]] ? A : never;
type Or<A, B> = [A] extends [never] ? B : A;

/** The events that `E` may be listened to for: those of its map if it has one, and otherwise any. */
export type EventOf<E> = [Mapped<E>] extends [never]
  ? string | symbol
  : Extract<Mapped<E>, [string | symbol, unknown]>[0];

/** A listener for the event `K` of `E`. Where the emitter's types do not tell, it declares its own parameters. */
export type ListenerOf<E, K> = E extends { on: infer On }
  ? ListenerFor<Or<ArgsIn<Mapped<E>, K>, ArgsIn<Named<Overloads<On>>, K>>, K>
  : (event: Targeted<E, K>) => unknown;

type ListenerFor<A extends unknown[], K> = [A] extends [never]
  ? { listener(...args: K extends "error" ? [error: Error, ...rest: unknown[]] : unknown[]): unknown }["listener"]
  : (...args: A) => unknown;
