import type { Actor, Cleanup, Ending } from "./actor.js";
import { Call, DEFAULT_TIMEOUT } from "../refs/call.js";
import { crashReason } from "../refs/exit.js";
import { childrenOf, leaveFamily } from "./children.js";
import { members } from "../support/small-set.js";
import { Resumption } from "./resumption.js";
import { DEAD, DOOMED, EXITING, RETURN } from "./status.js";

/** Fixes the exit reason, unless it is fixed already. The rest happens in the actor's own turns, never recursively. */
export function doom(actor: Actor, reason: unknown, ending: Ending): void {
  if (actor.status >= DOOMED) return;
  actor.status = DOOMED;
  actor.reason = reason;
  actor.ending = ending;
  actor.wake();
}

/** The actor's own code threw. If it was dying already, the first reason stands and this one is logged. */
export function crash(actor: Actor, thrown: unknown): void {
  if (actor.status >= DOOMED) return actor.system.reporter.cleanupFailed(actor, thrown);
  doom(actor, crashReason(thrown), "threw");
  actor.system.reporter.crash(actor, actor.reason);
}

/** The actor chose to exit. */
export function exit(actor: Actor, reason: unknown): void {
  if (actor.status >= DOOMED) return;
  doom(actor, reason, "signalled");
  actor.system.reporter.crash(actor, reason);
}

/** Killing an actor that is cleaning up abandons the cleanup. */
export function kill(actor: Actor): void {
  if (actor.status === EXITING) abandon(actor);
  else doom(actor, "killed", "signalled");
}

export function bodyEnded(actor: Actor, result: unknown): undefined {
  actor.body = actor.wait = undefined;
  if (actor.status < DOOMED) {
    // A plain actor may be done within its first step.
    if (actor.extras?.conduct === undefined) actor.ready();
    actor.status = DOOMED;
    actor.reason = "normal";
    actor.ending = "returned";
    actor.last = result;
  }
  if (actor.extras?.bridge !== undefined) actor.wake();
  return undefined;
}

/** Takes a dying actor as far toward DEAD as it can go now. If `actor.wait` is set afterwards, the body runs on. */
export function continueExit(actor: Actor): void {
  if (actor.status === DEAD) return;
  if (actor.body === undefined && actor.extras === undefined) return bury(actor);
  const extras = actor.more;
  const cleanup = (extras.cleanup ??= { deadline: undefined, resumed: false, abandoned: false, childrenKilled: false });
  if (actor.status === DOOMED) unwind(actor);
  if (cleanup.abandoned) dropBody(actor);
  else if (actor.body === undefined) extras.bridge?.finish();

  if (!cleanup.abandoned && (actor.body !== undefined || extras.bridge !== undefined)) {
    cleanup.deadline ??= actor.system.host.timers.after(cleanupTime(actor), () => abandon(actor));
  } else if (extras.lastChild === undefined) bury(actor);
  else if (!cleanup.childrenKilled) killChildren(actor, cleanup);
}

function unwind(actor: Actor): void {
  actor.status = EXITING;
  const { abort, bridge } = actor.more;
  abort?.abort();
  if (actor.body === undefined) return;
  if (bridge !== undefined) return bridge.halt();
  actor.wait?.cancel(actor);
  actor.wait = new Resumption(RETURN, undefined);
}

function cleanupTime(actor: Actor): number {
  // An actor that is killed rather than asked still gets time to release what it holds, but never for ever.
  const time = actor.settings.stopTimeout || DEFAULT_TIMEOUT;
  return time === Infinity && actor.reason === "killed" ? DEFAULT_TIMEOUT : time;
}

function abandon(actor: Actor): void {
  const cleanup = actor.more.cleanup!;
  if (!cleanup.abandoned && (actor.body !== undefined || actor.more.bridge !== undefined)) {
    actor.system.reporter.cleanupAbandoned(actor);
  }
  cleanup.abandoned = true;
  cleanup.childrenKilled = false;
  actor.wake();
}

/** Stops stepping the body. Its Effection task goes on releasing what it can, but nobody waits for it. */
function dropBody(actor: Actor): void {
  actor.wait?.cancel(actor);
  actor.body = actor.wait = undefined;
  actor.more.bridge?.abandon();
}

/** The last child to die wakes its parent. */
function killChildren(actor: Actor, cleanup: Cleanup): void {
  cleanup.childrenKilled = true;
  if (cleanup.deadline !== undefined) actor.system.host.timers.cancel(cleanup.deadline);
  // A child that is already cleaning up keeps its time, unless that is unlimited.
  const spare = (child: Actor): boolean =>
    child.status === EXITING && !cleanup.abandoned && child.settings.stopTimeout !== Infinity;
  for (const child of childrenOf(actor).reverse()) if (!spare(child)) kill(child);
}

/** The last step. Names are freed and mail is settled before anyone hears of the death. */
function bury(actor: Actor): void {
  const { extras, reason, system, sender } = actor;
  actor.status = DEAD;
  leaveFamily(actor);
  if (sender instanceof Call) sender.serverExited(actor, reason);
  if (extras !== undefined) {
    if (extras.cleanup?.deadline !== undefined) system.host.timers.cancel(extras.cleanup.deadline);
    const holdings = extras.holdings;
    extras.holdings = undefined;
    if (holdings !== undefined) for (const holding of members(holdings)) holding.release(reason);
    if (extras.owed !== undefined) for (const call of members(extras.owed)) call.serverExited(actor, reason);
  }
  actor.mailbox.discard(actor, "dead", reason);
  actor.mailbox.wake();
  system.reporter.exit(actor);
  extras?.starter?.down(reason);
  actor.announce(reason);
  extras?.address?.vacate(actor, reason);
  // A ref to a dead actor must not keep its state or mail.
  actor.extras = actor.sender = undefined;
  if (actor.ending !== "returned") actor.last = undefined;
}
