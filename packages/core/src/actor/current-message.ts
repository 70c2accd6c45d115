import { Call } from "../refs/call.js";
import type { Sender } from "../refs/target.js";
import type { Actor } from "./actor.js";

/** Lets go of the last message received. If it is a call that is unanswered, it is now owed. */
export function clearCurrentMessage(actor: Actor): void {
  const { sender } = actor;
  actor.last = actor.sender = undefined;
  if (sender instanceof Call && !sender.settled) sender.defer(actor);
}

/** Makes a message the last one received, and returns it. */
export function setCurrentMessage(actor: Actor, message: unknown, sender: Sender): unknown {
  if (actor.sender !== undefined && actor.sender !== sender) clearCurrentMessage(actor);
  actor.last = message;
  actor.sender = sender;
  const { taps } = actor.system;
  if (taps !== undefined) taps.received(actor, message, sender);
  return message;
}
