// The uncommon ways into and out of one step of an actor's body.
import type { Effect, Operation } from "effection";
import type { Actor } from "./actor.js";
import { launch } from "./body.js";
import type { ActorBody } from "./self.js";
import { bodyEnded, crash } from "./death.js";
import { EFFECTION_COPY_HINT } from "../support/copies.js";
import { invalid } from "../support/errors.js";
import { generatorOf, resume, UNBORN, type Step } from "./generators.js";
import type { Loop } from "./cold-state.js";
import { Resumption } from "./resumption.js";
import { DOOMED, NEXT, RETURN, STARTING, THROW, type Mode } from "./status.js";
import { CallPromise } from "../refs/call-promise.js";
import { Wait } from "../scheduler/wait.js";

/** The wait that has given the value of a step, if one has. */
type Last = Wait<unknown> | undefined;

/** Gives undefined if the loop has taken the whole step, and otherwise what the generator gave. */
export function resumeLoop(actor: Actor, loop: Loop, value: unknown, last: Wait<unknown>): Step | undefined {
  let wait;
  try {
    wait = loop.advance(value, last);
  } catch (error) {
    return leaveLoop(actor, NEXT, { error });
  }
  if (wait === undefined) return leaveLoop(actor, NEXT, undefined);
  // Effection may have asked the body to unwind during this very step.
  if (actor.wait === undefined) actor.wait = wait;
  return undefined;
}

function leaveLoop(actor: Actor, mode: Mode, value: unknown): Step {
  actor.ensureCold.loop = undefined;
  return resume(actor.body!, mode, value);
}

/** Resumes a body that is starting, interrupted, dying, tapped, or in a system that carries contexts or owners. */
export function resumeSlowPath(actor: Actor, mode: Mode, value: unknown, last: Last): Step | undefined {
  const { owner } = actor;
  if (owner === undefined) return resumeInContext(actor, mode, value, last);
  const { system, cold } = actor;
  const onlyOwned = system.taps === undefined && system.propagator === undefined && actor.status < DOOMED;
  if (onlyOwned && mode === NEXT && cold?.loop !== undefined) {
    return owner.scope.runInAsyncScope(resumeLoop, undefined, actor, cold.loop, value, last!);
  }
  return owner.scope.runInAsyncScope(resumeInContext, undefined, actor, mode, value, last);
}

function resumeInContext(actor: Actor, mode: Mode, value: unknown, last: Last): Step | undefined {
  const { system } = actor;
  if (actor.status > DOOMED && mode !== RETURN) {
    const cleanup = actor.ensureCold.cleanup!;
    cleanup.resumed = !cleanup.inEpilogue;
  }
  try {
    system.taps?.resuming(actor);
    return system.propagator === undefined
      ? resumeOrBegin(actor, mode, value, last)
      : resumeWithContext(actor, mode, value, last);
  } finally {
    system.taps?.suspended(actor);
  }
}

/** Apart from its caller, where this closure would cost an allocation at each step. */
function resumeWithContext(actor: Actor, mode: Mode, value: unknown, last: Last): Step | undefined {
  return actor.system.propagator!.run(actor.mailbox.context, () => resumeOrBegin(actor, mode, value, last));
}

function resumeOrBegin(actor: Actor, mode: Mode, value: unknown, last: Last): Step | undefined {
  const loop = actor.cold?.loop;
  if (loop !== undefined) return mode === NEXT ? resumeLoop(actor, loop, value, last!) : leaveLoop(actor, mode, value);
  if (actor.body === UNBORN && mode === NEXT && actor.status < DOOMED) {
    const code = actor.reason as Operation<unknown> | ActorBody;
    actor.reason = undefined;
    actor.body = typeof code === "function" ? launch(actor, code) : generatorOf(code);
  }
  return resume(actor.body!, mode, value);
}

export function threw(actor: Actor, error: unknown): undefined {
  crash(actor, error);
  return bodyEnded(actor, undefined);
}

/** Deals with what a step gave, and returns it if it is an effect for Effection. */
export function stepped(actor: Actor, next: Step): Effect<unknown> | undefined {
  if (next.done) return bodyEnded(actor, next.value);
  const effect = next.value;
  if (actor.status === STARTING && actor.cold?.hooks === undefined) actor.ready();
  // Effection may have asked the body to unwind during this very step.
  if (actor.wait !== undefined) return undefined;
  if (effect instanceof Wait) actor.wait = effect;
  else if (effect instanceof CallPromise) actor.wait = CallPromise.callOf(effect);
  else if (typeof effect?.enter === "function") return effect;
  else actor.wait = new Resumption(THROW, notAnEffect(effect));
  return undefined;
}

/** The operations of Effection 3 yield functions of a frame. */
function notAnEffect(yielded: unknown): Error {
  const error = invalid("what an actor yields", "an operation, after `yield*`", yielded);
  if (typeof yielded === "function") error.message += `. If the \`*\` is there, the operation ${EFFECTION_COPY_HINT}`;
  return error;
}
