import type { Actor } from "./actor.js";
import type { RefTarget } from "../refs/target.js";
import type { Kernel } from "../system/system.js";
import { DOOMED } from "./status.js";

// Every living actor is in one intrusive list: that of its parent, which it cannot outlive, or that of its system.

function childListOf(actor: Actor): { lastChild: Actor | undefined } {
  return actor.parent?.ensureCold ?? actor.system;
}

export function addChild(actor: Actor, parent: Actor | undefined): void {
  if (parent !== actor.parent) actor.ensureCold.parent = parent;
  const list = childListOf(actor);
  const older = (actor.olderSibling = list.lastChild);
  if (older !== undefined) older.youngerSibling = actor;
  list.lastChild = actor;
}

/** Leaves `parent` set, so that those who hear of a death can still tell whose child it was. */
export function removeChild(actor: Actor): void {
  const { parent, olderSibling, youngerSibling } = actor;
  if (olderSibling !== undefined) olderSibling.youngerSibling = youngerSibling;
  if (youngerSibling !== undefined) youngerSibling.olderSibling = olderSibling;
  else childListOf(actor).lastChild = olderSibling;
  actor.olderSibling = actor.youngerSibling = undefined;
  if (parent !== undefined && parent.status >= DOOMED && parent.ensureCold.lastChild === undefined) parent.wake();
}

export function isDescendant(target: RefTarget, ancestor: Actor): boolean {
  let above = target.parentActor;
  while (above !== undefined && above !== ancestor) above = above.parent;
  return above !== undefined;
}

/** Lets an actor outlive its parent. */
export function disown(actor: Actor): void {
  if (!actor.alive) return;
  removeChild(actor);
  addChild(actor, undefined);
}

/** The living children of an actor, or the top-level actors of a system, oldest first. */
export function childrenOf(owner: Actor | Kernel): Actor[] {
  const children: Actor[] = [];
  const last = "lastChild" in owner ? owner.lastChild : owner.cold?.lastChild;
  for (let child = last; child !== undefined; child = child.olderSibling) children.push(child);
  return children.reverse();
}

/** Every living actor of a system, parents before their children. */
export function allActors(system: Kernel): Actor[] {
  const actors = childrenOf(system);
  for (const actor of actors) if (actor.cold?.lastChild) for (const child of childrenOf(actor)) actors.push(child);
  return actors;
}
