import type { Actor } from "./actor.js";
import { DEAD, DOOMED } from "./status.js";
import type { OwnerStorage } from "../ownership/owner-storage.js";
import { EventLoopHost, type Host } from "../scheduler/host.js";

/** What is on the stack right now. It holds no state of any system between steps. */
export const running: {
  /** The actor whose generator is executing. */
  actor: Actor | undefined;
  /** The actor whose code is executing beside its generator: an Effection task, a fork, or a release. */
  beside: Actor | undefined;
  /** Who owns the code after an `await` or in a callback. It is made by the first system that has `contain`. */
  owners: OwnerStorage | undefined;
  /** Serves waits that belong to no system, such as a channel's outside any actor. A simulation swaps it. */
  host: Host;
} = { actor: undefined, beside: undefined, owners: undefined, host: new EventLoopHost() };

// V8 loads an import or an export anew at each use, but compiles a module's own constants into the code.
const now = running;
const DYING = DOOMED;

/** The host for a wait that the running code begins. */
export function currentHost(): Host {
  return running.actor?.system.host ?? running.host;
}

/** The actor whose code is running, as far as the kernel can know. */
export function currentActor(): Actor | undefined {
  const { actor } = now;
  return actor !== undefined ? actor : actorBeside();
}

function actorBeside(): Actor | undefined {
  return now.beside ?? now.owners?.getStore()?.actor;
}

/**
 * Whether what the running code sends as `actor` is dropped. The body is muted once it runs on past its exit. Other
 * code may be cleaning up, so it can send until the actor is dead, which is before any successor starts.
 */
export function isMuted(actor: Actor | undefined): boolean {
  return actor !== undefined && actor.status >= DYING && isMutedWhileDying(actor);
}

/** Whether what the running code sends is dropped. */
export function callerIsMuted(): boolean {
  return isMuted(currentActor());
}

function isMutedWhileDying(actor: Actor): boolean {
  return actor === running.actor ? actor.muted : actor.status === DEAD && actor.owner !== undefined;
}
