import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { pino } from "pino";
import { createSystem } from "troupe";
import { liveHeap } from "../measure.js";
import { atLeast, atMost, exactly, type Finding } from "./check.js";
import { startEntityLoad } from "./entity-load.js";
import { watchForLeaks } from "./leaks.js";
import { Ledger } from "./ledger.js";
import { Job, startLoad, type Action } from "./load.js";
import { startProcessLoad } from "./process-load.js";
import { startStrayLoad } from "./stray-load.js";
import { startThreadLoad } from "./thread-load.js";

export const DEFAULT_SECONDS = 120;
/** The least counts of crashes, deaths and writes are for a run of this length. Another needs its share. */
const FULL_SECONDS = 300;
const CRASHES = 1_000_000;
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

/** Each client repeats its action for `seconds`. One whose call hangs is left behind; gives the number of those. */
async function runClients(actions: readonly Action[], seconds: number): Promise<number> {
  const end = performance.now() + seconds * 1000;
  let running = actions.length;
  const clients = actions.map(async (act, index) => {
    const random = createRandom(index);
    while (performance.now() < end) await act(random);
    running--;
  });
  await Promise.race([Promise.all(clients), sleep(seconds * 1000 + SETTLING_MS, undefined, { ref: false })]);
  return running;
}

async function endure(seconds: number, folder: string): Promise<Finding[]> {
  const findLeaks = watchForLeaks();
  const ledger = new Ledger();
  let crashes = 0;
  function startSystem(contain: boolean) {
    // Logging is on, so that its cost and its bookkeeping are part of the load.
    const system = createSystem({ contain, logger: pino({}, { write() {} }) });
    system.subscribe((event) => {
      if (event.type === "crash") crashes++;
      if (event.type === "dead-letter" && event.message instanceof Job) ledger.account(event.message.id);
    });
    return system;
  }
  const plain = startSystem(false);
  const contained = startSystem(true);
  const loads = [
    await startLoad(plain, ledger, "without contain"),
    await startLoad(contained, ledger, "with contain"),
    // With `contain`, an uncaught error would not end its thread.
    await startThreadLoad(plain, ledger),
    await startStrayLoad(contained, ledger),
    await startEntityLoad(contained, ledger, join(folder, "here.db")),
    await startProcessLoad(contained, ledger, join(folder, "there.db")),
  ];
  const actions = loads.flatMap((load) => load.actions);

  const warmUp = Math.max(LEAST_WARM_UP_SECONDS, seconds / 10);
  let hung = await runClients(actions, warmUp);
  const warm = await liveHeap();
  hung += await runClients(actions, seconds);
  const end = await liveHeap();
  await Promise.all([plain.shutdown(), contained.shutdown()]);

  const megabytes = (bytes: number): string => (bytes / 2 ** 20).toFixed(2);
  const share = (full: number): number => Math.ceil((full * (warmUp + seconds)) / FULL_SECONDS);
  const findings = [
    atLeast(`crashes in ${warmUp + seconds} s`, crashes, share(CRASHES)),
    exactly("clients that hung", hung, 0),
    ...ledger.findings(),
  ];
  for (const load of loads) findings.push(...(await load.finish(share)));
  return [
    ...findings,
    ...(await findLeaks()),
    atMost(`% change of the heap, from ${megabytes(warm)} to ${megabytes(end)} MB`, Math.abs(end / warm - 1) * 100, 10),
  ];
}

export async function endurance(seconds: number): Promise<Finding[]> {
  const folder = mkdtempSync(join(tmpdir(), "troupe-soak-"));
  try {
    return await endure(seconds, folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
