import { setTimeout as sleep } from "node:timers/promises";
import { pino } from "pino";
import { createSystem } from "troupe";
import { ThreadError } from "troupe/threads";
import { liveHeap } from "../measure.js";
import { atLeast, atMost, exactly, type Finding } from "./check.js";
import { Ledger } from "./ledger.js";
import { Job, startLoad, type Action } from "./load.js";
import { startThreadLoad } from "./thread-load.js";

export const FULL_SECONDS = 300;
// In a run of full length. A shorter one needs its share.
const CRASHES = 1_000_000;
const THREAD_DEATHS = 30;
/** The compiler's output is on the heap too, so the baseline must wait until it is done. */
const LEAST_WARM_UP_SECONDS = 10;
/** Longer than a call's default timeout. */
const SETTLING_MS = 10_000;

function createRandom(seed: number): (below: number) => number {
  return (below) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return Math.floor((seed / 2 ** 32) * below);
  };
}

/** Each client repeats its action for `seconds`. One whose call hangs is left behind, for the ledger to report. */
async function runClients(actions: readonly Action[], seconds: number): Promise<void> {
  const end = performance.now() + seconds * 1000;
  const clients = actions.map(async (act, index) => {
    const random = createRandom(index);
    while (performance.now() < end) await act(random);
  });
  await Promise.race([Promise.all(clients), sleep(seconds * 1000 + SETTLING_MS, undefined, { ref: false })]);
}

export async function endurance(seconds: number): Promise<Finding[]> {
  // Logging is on, so that its cost and its bookkeeping are part of the load.
  const system = createSystem({ logger: pino({}, { write() {} }) });
  const ledger = new Ledger();
  let crashes = 0;
  let threadDeaths = 0;
  system.subscribe((event) => {
    if (event.type === "crash") crashes++;
    if (event.type === "restart" && event.reason instanceof ThreadError) threadDeaths++;
    if (event.type === "dead-letter" && event.message instanceof Job) ledger.account(event.message.id);
  });
  const load = await startLoad(system, ledger);
  const actions = [...load.actions, ...(await startThreadLoad(system, ledger))];

  await runClients(actions, Math.max(LEAST_WARM_UP_SECONDS, seconds / 10));
  const warm = await liveHeap();
  crashes = threadDeaths = 0;
  await runClients(actions, seconds);
  const end = await liveHeap();
  await system.shutdown();

  const megabytes = (bytes: number): string => (bytes / 2 ** 20).toFixed(2);
  const share = (full: number): number => Math.ceil((full * seconds) / FULL_SECONDS);
  return [
    atLeast(`crashes in ${seconds} s`, crashes, share(CRASHES)),
    atLeast("thread deaths", threadDeaths, share(THREAD_DEATHS)),
    ...ledger.findings(),
    exactly("resources never released", load.held(), 0),
    atMost(`% change of the heap, from ${megabytes(warm)} to ${megabytes(end)} MB`, Math.abs(end / warm - 1) * 100, 10),
  ];
}
