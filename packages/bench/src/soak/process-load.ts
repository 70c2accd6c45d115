import type { System } from "troupe";
import { supervisor } from "troupe/behaviors";
import { onProcess, ThreadError } from "troupe/threads";
import { atLeast, exactly } from "./check.js";
import { KEYS } from "./counters.js";
import type { Ledger } from "./ledger.js";
import { NO_LIMIT, type Action, type Load } from "./load.js";
import { WORKER_DIED } from "./thread-load.js";
import { WriteLedger } from "./write-ledger.js";

/** From a process's first answered write until it is killed. */
const LIFE_MS = 3000;
const LEAST_KILLS = 30;
const LEAST_WRITES = 10_000;

/** Starts durable counters in a child process, which gets `kill -9` again and again with writes under way. */
export async function startProcessLoad(system: System, ledger: Ledger, file: string): Promise<Load> {
  const { countersWithDirectory } = onProcess<typeof import("./counters.js")>(new URL("counters.js", import.meta.url));
  const root = await system.start(
    supervisor({ name: "process", restartLimit: NO_LIMIT, children: { tree: countersWithDirectory(file) } }),
  );
  const { tree } = root.children;
  const { directory } = tree.children;
  const writes = new WriteLedger("in the child process");
  let kills = 0;
  let otherDeaths = 0;
  let nextKill: number | undefined;

  async function add(key: number, stray: boolean): Promise<boolean> {
    const counter = await directory.call("get", `${key}`);
    if (stray) counter.cast("stray");
    const possible = await writes.add(key, counter.call("add"));
    nextKill ??= performance.now() + LIFE_MS;
    return possible;
  }

  async function kill(): Promise<void> {
    nextKill = Infinity;
    process.kill(await directory.call("pid"), "SIGKILL");
    await tree.join().catch(() => {});
    nextKill = undefined;
  }

  system.subscribe((event) => {
    if (event.type !== "restart" || event.ref !== tree) return;
    if (event.reason instanceof ThreadError && event.reason.signal === "SIGKILL") kills++;
    else otherDeaths++;
  });
  const act: Action = (random) =>
    performance.now() >= (nextKill ?? Infinity)
      ? kill()
      : ledger.follow(add(random(KEYS), random(20) === 0), (possible) => possible, WORKER_DIED);
  return {
    actions: Array.from({ length: 8 }, () => act),
    finish: async (share) => [
      atLeast("restarts of the child process after a kill", kills, share(LEAST_KILLS)),
      exactly("its restarts for another reason", otherDeaths, 0),
      ...(await writes.findings(file, share(LEAST_WRITES))),
    ],
  };
}
