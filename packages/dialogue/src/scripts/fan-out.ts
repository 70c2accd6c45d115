import { clearCurrentMessage, ReceiveAny, Sleep, type Actor, type Host } from "#core";
import type { Job } from "./job.js";
import type { ScriptHost } from "./script-host.js";

/** A job, and those on this thread that it is for. */
export type Round = readonly [job: Job, performers: readonly ScriptHost[]];

const AHEAD = 64;
const SINK = new Int32Array(1);

/** The body of the core actor that takes a thread's jobs to their actors, in order. */
export function* fanOut(actor: Actor): Generator<unknown, void, unknown> {
  const { host } = actor.system;
  const receive = new ReceiveAny(actor);
  let round: Round | undefined;
  let next = 0;
  try {
    for (;;) {
      round = (yield receive) as Round;
      while ((next = handOut(round[0], round[1], next, host)) < round[1].length) yield new Sleep(host, 0);
      round[0].finish();
      round = undefined;
      clearCurrentMessage(actor);
      next = 0;
    }
  } finally {
    // The company is ending, and its actors report these as undelivered.
    const rest: Round[] = round === undefined ? [] : [[round[0], round[1].slice(next)]];
    actor.mailbox.drain(
      (waiting) => void rest.push(waiting as Round),
      () => {},
    );
    for (const [job, performers] of rest) for (const performer of performers) performer.take(job);
  }
}

/** Goes on until it is the turn of others, and gives the index of the next. */
function handOut(job: Job, performers: readonly ScriptHost[], next: number, host: Host): number {
  do {
    if (next % AHEAD === 0) prefetch(performers, next);
    performers[next++]!.take(job);
  } while (next < performers.length && host.proceed());
  return next;
}

/**
 * A large company does not fit in the processor's cache. Handlers would meet its misses one after another; a loop this
 * short meets many at once. The sum only keeps the compiler from dropping the reads.
 */
function prefetch(performers: readonly ScriptHost[], from: number): void {
  const end = Math.min(from + AHEAD, performers.length);
  let sum = 0;
  for (let i = from; i < end; i++) sum += performers[i]!.touch();
  SINK[0] = sum;
}
