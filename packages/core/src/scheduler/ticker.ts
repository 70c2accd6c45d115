// Only the clock tells a slow step from a cheap one, and reading it costs as much as a cheap step. So a thread reads it
// after every step until that cost shows. Then a helper thread raises a flag every few milliseconds, and the clock is
// read only when the flag is up. There is one for each thread, as there is one event loop, whatever the systems.
import { Worker } from "node:worker_threads";

/** The values of `ticks[STATE]`. While it is not CLEAR, the clock is to be read. */
const CLEAR = 0;
const RAISED = 1;
const OFF = 2;

const STATE = 0;
/** Set while steps come densely. The helper clears it, and ends if it stays clear. */
const WANTED = 1;
const SLEEP = 2;

const TICK_MS = 4;
const IDLE_TICKS = 500;
/** So many readings within a window take about a hundredth of it, or more. */
const DENSE = 50_000;
const WINDOW_MS = 200;

/** Text rather than a file, so that it works in a bundle. */
const HELPER = `
const ticks = require("node:worker_threads").workerData;
do {
  for (let i = 0; i < ${IDLE_TICKS}; i++) {
    Atomics.store(ticks, ${STATE}, ${RAISED});
    Atomics.wait(ticks, ${SLEEP}, 0, ${TICK_MS});
  }
} while (Atomics.exchange(ticks, ${WANTED}, 0) === 1);
Atomics.store(ticks, ${STATE}, ${OFF});`;

/** `ticks[0]` is 0 only if less than a tick has passed since the clock was read. */
export const ticks = new Int32Array(new SharedArrayBuffer(12)).fill(OFF, STATE, STATE + 1);

/** Whether a helper runs or is starting, or none can be had. */
let requested = false;
let readings = 0;
let windowStart = 0;

/** The clock has been read. */
export function clockRead(now: number): void {
  const state = ticks[STATE];
  if (state === RAISED) Atomics.compareExchange(ticks, STATE, RAISED, CLEAR);
  if (state !== OFF || requested || ++readings < DENSE) return;
  if (now - windowStart < WINDOW_MS) startHelper();
  windowStart = now;
  readings = 0;
}

export function keepTicking(): void {
  ticks[WANTED] = 1;
}

/** If it fails, as under Node's permission model, the clock goes on being read after every step. */
function startHelper(): void {
  requested = true;
  try {
    const options = { eval: true, workerData: ticks, execArgv: [], env: {}, stdout: true, stderr: true };
    new Worker(HELPER, { ...options, name: "troupe ticker" })
      .on("error", () => {})
      .on("exit", (code) => {
        Atomics.store(ticks, STATE, OFF);
        requested = code !== 0;
      })
      .unref();
  } catch {
    // `requested` stays set.
  }
}
