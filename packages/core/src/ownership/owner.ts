import { AsyncResource } from "node:async_hooks";
import type { Actor } from "../actor/actor.js";
import { running } from "../actor/running.js";
import { checkFunction } from "../support/check.js";
import { createOwnerStorage } from "./owner-storage.js";

/** Who answers for some async code, and for all that it starts. */
export interface Owner {
  /** The actor that the code sends and calls as. An HTTP request has none. */
  readonly actor: Actor | undefined;
  /** Takes an exception or a rejection that the code did not handle. It must not throw. */
  fail(error: unknown): void;
}

/** The owner of the running code. It is always undefined until some system has `contain`. */
export function currentOwner(): Owner | undefined {
  return running.owners?.getStore();
}

/** Runs `action` as `owner`'s code, and not as the caller's. Other async contexts stay as they are. */
export function runOwnedBy<T>(owner: Owner | undefined, action: () => T, beside = owner?.actor): T {
  const { actor: outerActor, beside: outerBeside, owners } = running;
  running.actor = undefined;
  running.beside = beside;
  try {
    return owners === undefined ? action() : owners.run(owner, action);
  } finally {
    running.actor = outerActor;
    running.beside = outerBeside;
  }
}

/** Runs `action` as code of `actor` that is beside its body, with or without `contain`. */
export function runBeside<T>(actor: Actor, action: () => T): T {
  return runOwnedBy(actor.owner, action, actor);
}

/**
 * Runs `action` as no actor's code, and gives what it returns. What it starts outlives the calling actor: its sends
 * have no sender, and its uncaught errors are the process's. Use it for something shared that is made on first use.
 *
 * @example
 * const rows = await unowned(() => pool.query("select 1"));
 */
export function unowned<T>(action: () => T): T {
  checkFunction("the argument of unowned", action);
  return runOwnedBy(undefined, action);
}

/** Makes the async contexts of one system's actors. Each is the context that made the system, with an owner added. */
export class OwnerScopes {
  private readonly base = new AsyncResource("troupe.system");

  constructor() {
    running.owners ??= createOwnerStorage();
  }

  /** Entering a resource costs far less than `AsyncLocalStorage.run` does on Node 24, and allocates nothing. */
  create(owner: Owner): AsyncResource {
    return this.base.runInAsyncScope(() => running.owners!.run(owner, () => new AsyncResource("troupe.actor")));
  }
}
