import { Address, targetOf, DOOMED, invalid, RUNNING, type Actor, type Kernel } from "#core";
import type { AnyRef } from "troupe";
import { Supervision } from "../supervisor/supervision.js";

/** What a load balancer or an orchestrator asks of a service. */
export interface Health {
  /** False once the root has exited. It is true while the tree starts, restarts a child or stops. */
  readonly live: boolean;
  /** True while the root and every child that the specs declare are running, and no stop has begun. */
  readonly ready: boolean;
  /** The paths that keep it from being ready. */
  readonly unready: readonly string[];
}

/** Systems whose daemon has been told to stop. */
export const stoppingSystems = new WeakSet<Kernel>();

/**
 * The health of the whole tree that `member` is in, at once and without a message to any actor. Children that were
 * added at run time do not count, and nor do transient or temporary ones that have ended, unless by giving up.
 * Throws for an actor that is elsewhere, unless a supervisor here has it in its tree.
 */
export function healthOf(member: AnyRef): Health {
  const target = targetOf(member, "the argument of healthOf");
  let root = target.actor ?? target.server;
  if (root === undefined && target.alive && !(target instanceof Address)) {
    throw invalid("the argument of healthOf", "in a tree on this thread (ask an actor on its own thread)", member);
  }
  while (root?.parent !== undefined) root = root.parent;
  if (root === undefined || root.status >= DOOMED)
    return { live: false, ready: false, unready: [(root ?? target).name] };
  const stopping = stoppingSystems.has(root.system) || root.system.stopping !== undefined;
  const unready = stopping ? [root.name] : unreadyIn(root);
  return { live: true, ready: unready.length === 0, unready };
}

function unreadyIn(actor: Actor): string[] {
  if (actor.status !== RUNNING) return [actor.name];
  const hooks = actor.cold?.hooks;
  const { entries = [], children } = hooks ?? {};
  return entries.flatMap(({ id, spec, address: declared }) => {
    if (hooks instanceof Supervision && hooks.givenUp?.has(id)) return [declared.name];
    // A child that was deleted or released is no longer the tree's concern; one that replaced it under its id is.
    const address = children?.get(id)?.entry.address;
    if (address === undefined) return [];
    if (address.actor !== undefined) return unreadyIn(address.actor);
    return address.isExpected || (spec.options.restart ?? "permanent") === "permanent" ? [address.name] : [];
  });
}
