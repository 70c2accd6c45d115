// For speed, a send or a receive that need not wait can end within its `yield*`, without leaving the actor's generator.
import { DOOMED, running, type Actor } from "#core";
import type { Effect } from "effection";

export type Steps<T> = Iterator<Effect<unknown>, T, unknown>;

/** Whether `actor` is running, and its host allows it another step. With an Effection task it may be out of turn. */
export function mayStepOn(actor: Actor | undefined): boolean {
  if (actor === undefined || actor !== running.actor) return false;
  return actor.status < DOOMED && actor.extras?.bridge === undefined && actor.system.host.proceed();
}

/** An iterator that yields nothing. It is also its own result. */
export class Finished<T> implements Steps<T> {
  readonly done = true;

  constructor(readonly value: T) {}

  next(): this {
    return this;
  }
}
