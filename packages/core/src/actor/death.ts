import type { Operation } from "effection";
import type { Actor, ExitKind } from "./actor.js";
import type { Cleanup } from "./cold-state.js";
import { Call } from "../refs/call.js";
import { DEFAULT_TIMEOUT } from "../support/defaults.js";
import { crashReason } from "../refs/exit.js";
import { childrenOf, removeChild } from "./children.js";
import { members } from "../support/small-set.js";
import { reportLateError } from "../ownership/late-errors.js";
import { Callback } from "../ownership/loop-task.js";
import { runBeside } from "../ownership/owner.js";
import type { Timed } from "../scheduler/timer-heap.js";
import type { Body } from "./generators.js";
import { Resumption } from "./resumption.js";
import { DEAD, DOOMED, EXITING, RETURN } from "./status.js";

/** Fixes the exit reason, unless it is fixed already. The rest happens in the actor's own turns, never recursively. */
export function beginExit(actor: Actor, reason: unknown, exitKind: ExitKind): void {
  if (actor.status >= DOOMED) return;
  actor.status = DOOMED;
  actor.reason = reason;
  actor.exitKind = exitKind;
  actor.wake();
}

/** The actor's own code threw. If it was dying already, the first reason stands and this one is logged. */
export function crash(actor: Actor, thrown: unknown): void {
  if (actor.status >= DOOMED) return actor.system.reporter.cleanupFailed(actor, thrown);
  beginExit(actor, crashReason(thrown), "threw");
  actor.system.reporter.crash(actor, actor.reason);
}

/** Code of the actor's that runs beside its body has failed. No `try` in the body can catch that. */
export function interrupt(actor: Actor, error: unknown): void {
  if (actor.status >= DOOMED || actor.cold?.hooks?.interrupted?.() === false) reportLateError(actor, error);
  else crash(actor, error);
}

/** The actor chose to exit. */
export function exit(actor: Actor, reason: unknown): void {
  if (actor.status >= DOOMED) return;
  beginExit(actor, reason, "signalled");
  actor.system.reporter.crash(actor, reason);
}

/** Killing an actor that is cleaning up abandons the cleanup. */
export function kill(actor: Actor): void {
  if (actor.status === EXITING) abandon(actor);
  else beginExit(actor, "killed", "signalled");
}

export function bodyEnded(actor: Actor, result: unknown): undefined {
  actor.body = actor.wait = undefined;
  if (actor.cold?.epilogue !== undefined) return beginEpilogue(actor, actor.cold.epilogue);
  if (actor.status < DOOMED) {
    // A plain actor may be done within its first step.
    if (actor.cold?.hooks === undefined) actor.ready();
    actor.status = DOOMED;
    actor.reason = "normal";
    actor.exitKind = "returned";
    actor.last = result;
  }
  if (actor.cold?.bridge !== undefined) actor.wake();
  return undefined;
}

/** The epilogue takes the body's place as a `finally`, so that it runs whether or not the unwinding has begun. */
function beginEpilogue(actor: Actor, epilogue: () => Operation<unknown>): undefined {
  const wait = new Resumption(RETURN, undefined);
  function* run(): Body {
    try {
      yield wait;
    } finally {
      Object.assign(actor.ensureCold.cleanup!, { resumed: false, inEpilogue: true });
      yield* epilogue();
    }
    return undefined;
  }
  actor.ensureCold.epilogue = undefined;
  (actor.body = run()).next();
  actor.wait = wait;
  return undefined;
}

/** Takes a dying actor as far toward DEAD as it can go now. If `actor.wait` is set afterwards, the body runs on. */
export function continueExit(actor: Actor): void {
  if (actor.status === DEAD) return;
  if (actor.body === undefined && actor.cold === undefined) return finishExit(actor);
  const cold = actor.ensureCold;
  const cleanup = (cold.cleanup ??= {
    deadline: undefined,
    resumed: false,
    inEpilogue: false,
    abandoned: false,
    childrenKilled: false,
  });
  if (actor.status === DOOMED) unwind(actor);
  if (cleanup.abandoned) dropBody(actor);
  else if (actor.body === undefined) cold.bridge?.finish();

  if (!cleanup.abandoned && (actor.body !== undefined || cold.bridge !== undefined)) {
    cleanup.deadline ??= abandonLater(actor);
    return;
  }
  if (cleanup.deadline !== undefined) actor.system.host.timers.cancel(cleanup.deadline);
  if (cold.owned?.release(cleanupTime(actor)) === false) return;
  if (cold.lastChild === undefined) finishExit(actor);
  else if (!cleanup.childrenKilled) killChildren(actor, cleanup);
}

function unwind(actor: Actor): void {
  actor.status = EXITING;
  const { abort, bridge } = actor.ensureCold;
  if (abort !== undefined) runBeside(actor, () => abort.abort());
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

/** Apart from `continueExit`, where this closure would cost an allocation at each death. */
function abandonLater(actor: Actor): Timed {
  return actor.system.host.timers.after(cleanupTime(actor), () => abandon(actor));
}

function abandon(actor: Actor): void {
  const cleanup = actor.ensureCold.cleanup!;
  if (!cleanup.abandoned && (actor.body !== undefined || actor.ensureCold.bridge !== undefined)) {
    actor.system.reporter.cleanupAbandoned(actor);
  }
  actor.ensureCold.owned?.skip();
  cleanup.abandoned = true;
  cleanup.childrenKilled = false;
  actor.wake();
}

/** Stops stepping the body. Its Effection task goes on releasing what it can, but nobody waits for it. */
function dropBody(actor: Actor): void {
  actor.wait?.cancel(actor);
  actor.body = actor.wait = undefined;
  actor.ensureCold.bridge?.abandon(cleanupTime(actor));
}

/** The last child to die wakes its parent. */
function killChildren(actor: Actor, cleanup: Cleanup): void {
  cleanup.childrenKilled = true;
  // A child that is already cleaning up keeps its time, unless that is unlimited.
  const spare = (child: Actor): boolean =>
    child.status === EXITING && !cleanup.abandoned && child.settings.stopTimeout !== Infinity;
  for (const child of childrenOf(actor).reverse()) if (!spare(child)) kill(child);
}

/** The last step. Names are freed and mail is settled before anyone hears of the death. */
function finishExit(actor: Actor): void {
  const { cold, reason, system, sender } = actor;
  actor.status = DEAD;
  removeChild(actor);
  if (sender instanceof Call) sender.serverExited(actor, reason);
  if (cold !== undefined) {
    // Only this instance could run its queued events, so they are not mail to keep or to report.
    if (actor.usedMailbox?.bound !== undefined) actor.mailbox.purge(({ message }) => message instanceof Callback);
    const finalizers = cold.finalizers;
    cold.finalizers = undefined;
    if (finalizers !== undefined) for (const finalizer of members(finalizers)) finalizer.release(reason);
    if (cold.owed !== undefined) for (const call of members(cold.owed)) call.serverExited(actor, reason);
  }
  if (cold?.starter === undefined) cold?.address?.keepMailOf(actor, reason);
  actor.usedMailbox?.discard(actor, "dead", reason);
  actor.usedMailbox?.wake();
  system.reporter.exit(actor);
  cold?.starter?.down(reason);
  actor.announce(reason);
  cold?.address?.instanceDied(actor, reason);
  // A ref to a dead actor must not keep its state or mail.
  actor.cold = actor.sender = undefined;
  if (actor.exitKind !== "returned") actor.last = undefined;
}
