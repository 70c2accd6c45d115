// A request that a worker makes of its parent without returning to its event loop. The parent must never do the same.
import { targetOf, request, running } from "#core";
import { unowned, type AnyRef } from "troupe";
import { meshOf } from "./mesh.js";

/** How often a blocked thread looks for a failure, since a failure does not wake it. */
const POLL_MS = 50;

/** Shared memory, on which a blocked thread sleeps. */
export type Bell = Int32Array;

export function createBell(): Bell {
  return new Int32Array(new SharedArrayBuffer(4));
}

/** Gives the reply of an actor on another thread, which must `ring`. Mail that comes first is put in its mailboxes. */
export function requestBlocking(to: AnyRef, message: unknown, bell: Bell): unknown {
  const target = targetOf(to);
  const mesh = meshOf(target.system);
  const outer = running.actor;
  running.actor = undefined;
  try {
    const call = unowned(() => request(target, "request", message, Infinity));
    call.heard = true;
    const peer = mesh.node.remoteOf(target)?.peer;
    peer?.flush();
    while (peer !== undefined && !call.settled) {
      const rung = Atomics.load(bell, 0);
      unowned(() => mesh.drain(peer));
      if (!call.settled) Atomics.wait(bell, 0, rung, POLL_MS);
    }
    if (call.failed) throw call.outcome;
    return call.outcome;
  } finally {
    running.actor = outer;
  }
}

/** Sends what is waiting to go to the thread of `asker`, and wakes it. */
export function ring(asker: AnyRef, bell: Bell): void {
  const target = targetOf(asker);
  meshOf(target.system).node.remoteOf(target)?.peer?.flush();
  Atomics.add(bell, 0, 1);
  Atomics.notify(bell, 0);
}
