import type { AsyncResource } from "node:async_hooks";
import type { Actor } from "../actor/actor.js";
import { interrupt } from "../actor/death.js";
import type { Host } from "../scheduler/host.js";
import type { SmallSet } from "../support/small-set.js";
import { CycleFinder, type AwaitedCall } from "./awaited-calls.js";
import { HandlerPromise } from "./handler-promise.js";
import { OwnerScopes, type Owner } from "./owner.js";
import { catchStrayErrors } from "./stray-errors.js";

/** What a system has if it has `contain`. */
export class Containment {
  readonly scopes = new OwnerScopes();
  readonly cycles: CycleFinder;

  constructor(host: Host) {
    this.cycles = new CycleFinder(host);
    catchStrayErrors();
  }

  ownerFor(actor: Actor): ActorOwner {
    return new ActorOwner(actor);
  }
}

/** One instance of an actor, as the owner of its async code. */
export class ActorOwner implements Owner {
  /** The unanswered calls whose `then` its code has used. Its handler may or may not be waiting for them. */
  awaited: SmallSet<AwaitedCall> = undefined;
  private cached: AsyncResource | undefined = undefined;

  constructor(readonly actor: Actor) {}

  /** The async context that each step of the body runs in. */
  get scope(): AsyncResource {
    return (this.cached ??= this.actor.system.containment!.scopes.create(this));
  }

  fail(error: unknown): void {
    const { actor } = this;
    const run = (): void => interrupt(actor, error);
    // A handler that has returned gives its reply first, even if the time slice ended before its actor's turn.
    const hasReturned = actor.wait instanceof HandlerPromise && actor.wait.settled;
    if (hasReturned) actor.system.host.schedule({ queued: false, nextInQueue: undefined, run });
    else run();
  }
}
