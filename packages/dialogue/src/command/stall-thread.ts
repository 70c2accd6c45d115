// Evaluates an expression on the main thread whenever that has stalled. Only the inspector can interrupt running code.
import { Session } from "node:inspector";
import { workerData } from "node:worker_threads";

export interface StallSetup {
  /** A count that rises while the main thread's event loop turns. */
  readonly beats: Int32Array;
  /** For how many milliseconds it may stand still. */
  readonly limit: number;
  readonly expression: string;
}

const { beats, limit, expression } = workerData as StallSetup;
const CHECKS = 10;
let last = 0;
let misses = 0;

setInterval(() => {
  const count = Atomics.load(beats, 0);
  misses = count === last ? misses + 1 : 0;
  last = count;
  // Again and again, since one long script may follow another within a turn.
  if (misses === 0 || misses % CHECKS !== 0) return;
  const session = new Session();
  session.connectToMainThread();
  session.post("Runtime.evaluate", { expression });
  // An open session would hold up the process's exit.
  session.disconnect();
}, limit / CHECKS);
