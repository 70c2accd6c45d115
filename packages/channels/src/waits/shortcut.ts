// For speed, a send or a receive that need not wait can end within its `yield*`, without leaving the actor's generator.
import { DOOMED, running, type Actor } from "#core";
import type { Effect } from "effection";
import type { Source } from "../buffers/source.js";

export type Steps<T> = Iterator<Effect<unknown>, T, unknown>;

/** Whether `actor` is running, and its host allows it another step. With an Effection task it may be out of turn. */
export function mayStepOn(actor: Actor | undefined): boolean {
  if (actor === undefined || actor !== running.actor) return false;
  return actor.status < DOOMED && actor.cold?.bridge === undefined && actor.system.host.proceed();
}

/** The latest receive that an actor's own body waited for. It is known by numbers, so that nothing is kept alive. */
const latest = { receiveStamp: 0, actor: 0 };

export function noteReceive(actor: Actor, source: Source): void {
  source.receiveStamp = ++latest.receiveStamp;
  latest.actor = actor.cold?.hooks === undefined ? actor.id : -1;
}

/**
 * A receive cannot see whether it is the entrant of a race, in an Effection task that runs on the actor's stack, and a
 * race's loser must take nothing. So the shortcut is open to one source at a time, the one that a plain body last
 * waited on, and never to a behavior's handlers.
 */
export function mayTakeAtOnce(actor: Actor | undefined, source: Source): boolean {
  return (
    actor !== undefined && source.receiveStamp === latest.receiveStamp && actor.id === latest.actor && mayStepOn(actor)
  );
}

/** An iterator that yields nothing. It is also its own result. */
export class Finished<T> implements Steps<T> {
  readonly done = true;

  constructor(readonly value: T) {}

  next(): this {
    return this;
  }
}
