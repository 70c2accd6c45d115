import type { Operation } from "effection";
import type { Logger } from "pino";
import type { Actor } from "./actor.js";
import type { Bridge } from "./effection-bridge.js";
import type { BlockedSend } from "../mailbox/blocked-send.js";
import type { CallbackRunner } from "../ownership/callback-runner.js";
import type { Owned } from "../ownership/owned.js";
import type { Address } from "../refs/address.js";
import type { Call } from "../refs/call.js";
import type { Observer, Sender } from "../refs/target.js";
import type { ChildEntry, ChildState } from "../reporting/snapshot.js";
import type { Timed } from "../scheduler/timer-heap.js";
import type { Wait } from "../scheduler/wait.js";
import type { SmallSet } from "../support/small-set.js";

/** Something that ends with its actor: a timer, a watch, a name, an exit hook. */
export interface Finalizer {
  release(reason: unknown): void;
  /** Is released before what the actor owns, if it owns anything, since a fork may be waiting for it. */
  readonly early?: boolean;
}

/** What the kernel asks of a behavior. */
export interface BehaviorHooks {
  /** For crash reports and inspection. */
  readonly state: unknown;
  /** Arranges an orderly stop, in place of an exit signal. */
  requestStop(reason: unknown): void;
  /** A behavior with a loop has this, and runs the `LoopTask`s in its mailbox itself. */
  runBetweenMessages?(action: () => unknown): void;
  /** The actor is about to exit where its body waits. Returns false if it is ending already, and should be left to. */
  interrupted?(): boolean;
  /** Takes over waiting sends, in a behavior that passes its mail on. */
  offer?(send: BlockedSend): void;
  /** Mail that has left the mailbox and still waits to be handled, oldest first, for inspection. */
  readonly postponed?: readonly { readonly message: unknown }[];
  /** A supervisor's children by id, in start order, for inspection. */
  readonly children?: ReadonlyMap<string, ChildState>;
  /** The children that a supervisor's spec declares. */
  readonly entries?: readonly ChildEntry[];
}

/**
 * Takes a body's steps while its generator stays suspended, since a call costs much less than resuming a generator. It
 * lasts from `Actor.enterLoop` until the generator is next resumed.
 */
export interface Loop {
  /**
   * Is given what `wait` gave, and returns the next wait, or undefined to have the generator resumed. If it throws,
   * the generator is resumed with `{ error }`, since a second throw would take microseconds. What a wait throws is
   * thrown into the generator.
   */
  advance(value: unknown, wait: Wait<unknown>): Wait<unknown> | undefined;
}

/** Sees mail before the mailbox does. It returns whether the message was accepted, or undefined to let it by. */
export type Interceptor = (message: unknown, sender: Sender) => boolean | undefined;

/** State that most actors never need, kept in a separate object so that an idle one stays small. */
export class ColdState {
  // Each message reads these two, so they come first, in one cache line.
  loop: Loop | undefined = undefined;
  intercept: Interceptor | undefined = undefined;
  bridge: Bridge | undefined = undefined;
  hooks: BehaviorHooks | undefined = undefined;
  address: Address | undefined = undefined;
  parent: Actor | undefined = undefined;
  /** Is told when the actor is ready, or has died before that. */
  starter: (Observer & { started(): void }) | undefined = undefined;
  finalizers: SmallSet<Finalizer> = undefined;
  /** Calls that were received and are not answered yet, besides the last one received. */
  owed: SmallSet<Call> = undefined;
  /** The youngest of the actors that cannot outlive this one. */
  lastChild: Actor | undefined = undefined;
  log: Logger | undefined = undefined;
  abort: AbortController | undefined = undefined;
  cleanup: Cleanup | undefined = undefined;
  // Every behavior has a ColdState, so these are added only when they are needed.
  declare owned: Owned | undefined;
  declare callbacks: CallbackRunner | undefined;
  /** Runs once the body has unwound, while its Effection resources and what it owns are still there. */
  declare epilogue: (() => Operation<unknown>) | undefined;
}

/** The progress of a death that takes more than one step. */
export interface Cleanup {
  deadline: Timed | undefined;
  /**
   * The body has been resumed while unwinding. It may have left its `finally` and be running on, so it may not send.
   */
  resumed: boolean;
  inEpilogue: boolean;
  abandoned: boolean;
  childrenKilled: boolean;
}
