import type { Actor } from "../actor/actor.js";
import type { Call } from "../refs/call.js";
import type { Sender } from "../refs/target.js";

/** A view into the hot paths, for simulation and measurement. With no taps, each costs one comparison. */
export interface Tap {
  /** A message is about to reach a living actor. Return whether it is accepted, to take it over; or undefined. */
  delivering?(to: Actor, message: unknown, sender: Sender): boolean | undefined;
  /** A receive has taken a message. What this throws is thrown from that receive. */
  received?(actor: Actor, message: unknown, sender: Sender): void;
  /** A behavior's handler has finished, and its reply is not sent yet. What this throws crashes the behavior. */
  handled?(actor: Actor): void;
  /** The body is about to run to its next yield. */
  resuming?(actor: Actor): void;
  suspended?(actor: Actor): void;
  called?(call: Call): void;
  settled?(call: Call): void;
}

/** A system's taps as one. The loops are here so that the hot paths stay small enough for V8 to inline. */
export class Taps implements Required<Tap> {
  constructor(readonly all: readonly Tap[]) {}

  delivering(to: Actor, message: unknown, sender: Sender): boolean | undefined {
    for (const tap of this.all) {
      const accepted = tap.delivering?.(to, message, sender);
      if (accepted !== undefined) return accepted;
    }
    return undefined;
  }

  received(actor: Actor, message: unknown, sender: Sender): void {
    for (const tap of this.all) tap.received?.(actor, message, sender);
  }

  handled(actor: Actor): void {
    for (const tap of this.all) tap.handled?.(actor);
  }

  resuming(actor: Actor): void {
    for (const tap of this.all) tap.resuming?.(actor);
  }

  suspended(actor: Actor): void {
    for (const tap of this.all) tap.suspended?.(actor);
  }

  called(call: Call): void {
    for (const tap of this.all) tap.called?.(call);
  }

  settled(call: Call): void {
    for (const tap of this.all) tap.settled?.(call);
  }
}
