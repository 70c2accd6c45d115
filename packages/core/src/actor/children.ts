import type { Actor } from "./actor.js";
import type { Kernel } from "../system/system.js";
import { DOOMED } from "./status.js";

// Every living actor is in one intrusive list: that of its parent, which it cannot outlive, or that of its system.

function familyOf(actor: Actor): { lastChild: Actor | undefined } {
  return actor.parent?.more ?? actor.system;
}

export function joinFamily(actor: Actor, parent: Actor | undefined): void {
  actor.parent = parent;
  const family = familyOf(actor);
  const older = (actor.olderSibling = family.lastChild);
  if (older !== undefined) older.youngerSibling = actor;
  family.lastChild = actor;
}

export function leaveFamily(actor: Actor): void {
  const { parent, olderSibling, youngerSibling } = actor;
  if (olderSibling !== undefined) olderSibling.youngerSibling = youngerSibling;
  if (youngerSibling !== undefined) youngerSibling.olderSibling = olderSibling;
  else familyOf(actor).lastChild = olderSibling;
  actor.parent = actor.olderSibling = actor.youngerSibling = undefined;
  if (parent !== undefined && parent.status >= DOOMED && parent.more.lastChild === undefined) parent.wake();
}

/** Lets an actor outlive its parent. */
export function disown(actor: Actor): void {
  if (!actor.alive) return;
  leaveFamily(actor);
  joinFamily(actor, undefined);
}

/** The living children of an actor, or the top-level actors of a system, oldest first. */
export function childrenOf(owner: Actor | Kernel): Actor[] {
  const children: Actor[] = [];
  const last = "lastChild" in owner ? owner.lastChild : owner.extras?.lastChild;
  for (let child = last; child !== undefined; child = child.olderSibling) children.push(child);
  return children.reverse();
}

/** Every living actor of a system, parents before their children. */
export function allActors(system: Kernel): Actor[] {
  const actors = childrenOf(system);
  for (const actor of actors) if (actor.extras?.lastChild) for (const child of childrenOf(actor)) actors.push(child);
  return actors;
}
