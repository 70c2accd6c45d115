import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { getHeapCodeStatistics } from "node:v8";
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

export const DEFAULT_SECONDS = 100;
/** The least counts of crashes, deaths and writes are for a run of this length. Another needs its share. */
const FULL_SECONDS = 300;
const CRASHES_IN_MIX = 200_000;
/** The tree and the threads end the run alone, and must then crash at a pace of a million in five minutes. */
const CRASHES_A_SECOND_ALONE = 1_000_000 / FULL_SECONDS;
/** Caches and tables fill at first, so the heap's baseline must wait. */
const LEAST_WARM_UP_SECONDS = 10;
/** Longer than a call's default timeout. */
const SETTLING_MS = 10_000;

function createRandom(seed: number): (below: number) => number {
  return (below) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return Math.floor((seed / 2 ** 32) * below);
  };
}

/** The live heap, and its part that is not compiled code. V8 makes and drops megabytes of that as long as the load runs. */
async function measureHeap(): Promise<{ all: number; data: number }> {
  const all = await liveHeap();
  const code = getHeapCodeStatistics();
  return { all, data: all - code.code_and_metadata_size - code.bytecode_and_metadata_size };
}

/** Each client repeats its action for `seconds`. One whose call hangs is left behind; gives the number of those. */
async function runClients(actions: readonly Action[], seconds: number): Promise<number> {
  const end = performance.now() + seconds * 1000;
  let running = actions.length;
  const clients = actions.map(async (act, index) => {
    // Neighbouring seeds begin with the same numbers, which would send every client to one key.
    const random = createRandom(Math.imul(index, 0x9e3779b9));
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
  // With `contain`, an uncaught error would not end its thread.
  const plainLoads = [await startLoad(plain, ledger, "without contain"), await startThreadLoad(plain, ledger)];
  const loads = [
    ...plainLoads,
    await startLoad(contained, ledger, "with contain"),
    await startStrayLoad(contained, ledger),
    await startEntityLoad(contained, ledger, join(folder, "here.db")),
    await startProcessLoad(contained, ledger, join(folder, "there.db")),
  ];
  const actions = loads.flatMap((load) => load.actions);

  const warmUp = Math.max(LEAST_WARM_UP_SECONDS, seconds / 5);
  let hung = await runClients(actions, warmUp);
  const warm = await measureHeap();
  hung += await runClients(actions, seconds);
  const end = await measureHeap();
  await contained.shutdown();

  const crashesInMix = crashes;
  const alone = seconds / 10;
  hung += await runClients(
    plainLoads.flatMap((load) => load.actions),
    alone,
  );
  const pace = (crashes - crashesInMix) / alone;
  await plain.shutdown();

  const megabytes = (bytes: number): string => (bytes / 2 ** 20).toFixed(2);
  const share = (full: number): number => Math.ceil((full * (warmUp + seconds)) / FULL_SECONDS);
  const findings = [
    atLeast(`crashes in ${warmUp + seconds} s`, crashesInMix, share(CRASHES_IN_MIX)),
    atLeast("crashes a second of the tree and the threads alone", pace, CRASHES_A_SECOND_ALONE),
    exactly("clients that hung", hung, 0),
    ...ledger.findings(),
  ];
  for (const load of loads) findings.push(...(await load.finish(share)));
  return [
    ...findings,
    ...(await findLeaks()),
    atMost(
      `% change of the heap, from ${megabytes(warm.all)} to ${megabytes(end.all)} MB, leaving out compiled code`,
      (Math.abs(end.data - warm.data) / warm.all) * 100,
      10,
    ),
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
