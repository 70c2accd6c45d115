import { clearCurrentMessage, ReceiveAny, Sleep, type Actor, type Host } from "#core";
import type { Job } from "./job.js";
import type { ScriptHost } from "./script-host.js";

/** A job, and its recipients on this thread. */
export type Delivery = readonly [job: Job, scriptHosts: readonly ScriptHost[]];

const AHEAD = 64;
const SINK = new Int32Array(1);

/** The body of the core actor that takes a thread's jobs to their actors, in order. */
export function* fanOut(actor: Actor): Generator<unknown, void, unknown> {
  const { host } = actor.system;
  const receive = new ReceiveAny(actor);
  let delivery: Delivery | undefined;
  let next = 0;
  try {
    for (;;) {
      delivery = (yield receive) as Delivery;
      while ((next = dispatch(delivery[0], delivery[1], next, host)) < delivery[1].length) yield new Sleep(host, 0);
      delivery[0].finish();
      delivery = undefined;
      clearCurrentMessage(actor);
      next = 0;
    }
  } finally {
    // The company is ending, and its actors report these as undelivered.
    const rest: Delivery[] = delivery === undefined ? [] : [[delivery[0], delivery[1].slice(next)]];
    actor.mailbox.drain(
      (waiting) => void rest.push(waiting as Delivery),
      () => {},
    );
    for (const [job, scriptHosts] of rest) for (const scriptHost of scriptHosts) scriptHost.accept(job);
  }
}

/** Delivers until the scheduler asks it to yield, and returns the index of the next recipient. */
function dispatch(job: Job, scriptHosts: readonly ScriptHost[], next: number, host: Host): number {
  do {
    if (next % AHEAD === 0) prefetch(scriptHosts, next);
    scriptHosts[next++]!.accept(job);
  } while (next < scriptHosts.length && host.proceed());
  return next;
}

/**
 * A large company does not fit in the processor's cache. Handlers would meet its misses one after another; a loop this
 * short meets many at once. The sum only keeps the compiler from dropping the reads.
 */
function prefetch(scriptHosts: readonly ScriptHost[], from: number): void {
  const end = Math.min(from + AHEAD, scriptHosts.length);
  let sum = 0;
  for (let i = from; i < end; i++) sum += scriptHosts[i]!.touch();
  SINK[0] = sum;
}
