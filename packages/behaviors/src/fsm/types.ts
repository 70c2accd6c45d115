import type { Outcome } from "../loop/callback.js";
import type { Context, InitContext } from "../loop/context.js";
import type { Replied, Reply } from "../loop/reply.js";
import type { Spelled } from "../server/ref.js";

/** A state is its name, or an object with that name and whatever exists only in that state. */
export type State<N extends string = string> = N | { readonly name: N };

/** What `init` gives, and what a migration takes and gives. */
export type Configuration<S, D> = Spelled<{ readonly state: S; readonly data: D }>;

type ArgsOf<V, K> = V[K & keyof V] extends (...args: infer A) => unknown ? A : never;

type Raise<E, V> = unknown extends V
  ? (name: E, ...args: unknown[]) => void
  : <K extends E>(name: K, ...args: ArgsOf<V, K>) => void;

/**
 * What a machine's callback is given. `S` is any state, `Now` the present one, `T` the names of the timeouts and `E`
 * those of the internal events, whose signatures `V` may declare. The actions take effect when the callback has ended, and throw outside one.
 */
export interface FsmContext<S, Now, D, T extends string, E extends string, V = unknown> extends Omit<
  Context<unknown>,
  "state" | "setIdleTimeout"
> {
  readonly state: Now;
  /** What all states share. Change it in place, or assign to `context.data`. */
  data: D;
  /**
   * Changes state: the state timeout ends, `enter` runs, and postponed events are tried again. The same one is no
   * change.
   */
  readonly goto: (state: S) => void;
  /** Runs the present state's `enter` again, without a change of state. */
  readonly reenter: () => void;
  /** Keeps this event until the state changes. Return its result from a call's handler. */
  readonly postpone: () => Reply<never>;
  /** Queues an internal event, ahead of all mail and of postponed events. */
  readonly raise: Raise<E, V>;
  /**
   * Starts or restarts a timeout; Infinity cancels it. "state" ends with the state, "event" with the next event of any
   * kind, and any other name only when it fires.
   */
  readonly setTimer: (name: T, ms: number) => void;
}

type Table<C> = Record<string, (context: C, ...args: never[]) => unknown>;

/** How one state, or every state, handles events. */
export interface Handlers<C, S, T extends string, E extends string, V = unknown> {
  /** Runs on entering a state. `from` is undefined at the start. */
  enter?: (context: C, from: S | undefined) => unknown;
  /** What a handler returns is the reply. If it throws, the machine crashes. */
  calls?: Table<C>;
  casts?: Table<C>;
  /** Handles plain sends, timers and exit messages. */
  info?: (context: C, message: never) => unknown;
  timeouts?: { [K in T]?: (context: C) => unknown };
  internal?: { [K in E]?: (context: C, ...args: unknown extends V ? never[] : ArgsOf<V, K>) => unknown };
}

/** The states, given the outcome `I` of `init` and their names `N`. */
export type StateOf<I, N> = Outcome<I> extends { state: infer S } ? ([S] extends [string] ? N : S) : never;
export type DataOf<I> = Outcome<I> extends { data: infer D } ? D : undefined;

type Narrowed<S, K> = S extends string ? S & K : S extends { name: infer N } ? (K extends N ? S : never) : never;

type ContextIn<I, N, K, T extends string, E extends string, V> = NoInfer<
  FsmContext<StateOf<I, N>, Narrowed<StateOf<I, N>, K>, DataOf<I>, T, E, V>
>;

type FsmInitContext<T extends string, E extends string, V> = Omit<InitContext, "setIdleTimeout"> &
  NoInfer<Pick<FsmContext<never, never, never, T, E, V>, "raise" | "setTimer">>;

/** The callbacks of a machine. Each may be a plain function, an async function or a generator. One runs at a time. */
export interface FsmOptions<A, I, N extends string, T extends string, E extends string, States, Any, V = unknown> {
  /** Gives `{ state, data }`. It may set timers and raise events. If it throws, the start fails. */
  init: (arg: A, context: FsmInitContext<T, E, V>) => I;
  states: States & { [K in N]: Handlers<ContextIn<I, N, K, T, E, V>, NoInfer<StateOf<I, N>>, T, E, V> };
  /**
   * Handles what the present state does not. What neither handles is a dead letter, and a call fails with `unhandled`.
   */
  anyState?: Any & Handlers<ContextIn<I, N, N, T, E, V>, NoInfer<StateOf<I, N>>, T, E, V>;
  /** Runs after a stop or a crash, but not after a failed `init`, a kill or an untrapped exit signal. */
  terminate?: (context: ContextIn<I, N, N, T, E, V>, reason: unknown) => unknown;
}

type Tables<H, Kind extends string> = H extends { [K in Kind]: infer Handlers } ? Handlers : never;
type Names<Table> = Table extends unknown ? keyof Table : never;
type Named<Table, K> = Table extends unknown ? (K extends keyof Table ? Table[K] : never) : never;

/** The arguments of the handler `F` if every one of `All` takes them. A state that only postpones need declare none. */
type SharedArgs<F, All> = F extends (context: never, ...args: infer A) => unknown
  ? [All] extends [(context: never, ...args: A) => unknown]
    ? A
    : never
  : never;
type Replies<F> = F extends (...args: never[]) => infer R ? Replied<Outcome<R>> : never;
type Merged<F> = (...args: SharedArgs<F, F>) => Replies<F>;

/** The protocol that the union `H` of every state's handlers serves with its calls or its casts. */
export type FsmProtocol<H, Kind extends string> = Spelled<{
  [K in Names<Tables<H, Kind>> & string]: Merged<Named<Tables<H, Kind>, K>>;
}>;

/** What the `info` handlers among `H` take. */
export type FsmMessage<H> = H extends { info: (context: never, ...args: infer A) => unknown }
  ? A extends [infer M]
    ? M
    : never
  : never;
