import type { System } from "troupe";
import { supervisor } from "troupe/behaviors";
import { sqliteStore } from "troupe/stores";
import { counters, KEYS } from "./counters.js";
import type { Ledger } from "./ledger.js";
import { DIED, NO_LIMIT, type Action, type Load } from "./load.js";
import { WriteLedger } from "./write-ledger.js";

const LEAST_WRITES = 10_000;

/** Starts durable counters in `file`. They have stray errors and are killed, as is their set, with writes under way. */
export async function startEntityLoad(system: System, ledger: Ledger, file: string): Promise<Load> {
  const store = sqliteStore(file);
  const root = await system.start(
    supervisor({ name: "entities", restartLimit: NO_LIMIT, children: { set: counters(store) } }),
  );
  const { set } = root.children;
  const writes = new WriteLedger("in this process");
  const act: Action = (random) => {
    const key = random(KEYS);
    if (random(20) === 0) set.get(`${random(KEYS)}`).kill();
    if (random(500) === 0) set.kill();
    const counter = set.get(`${key}`);
    if (random(20) === 0) counter.cast("stray");
    return ledger.follow(writes.add(key, counter.call("add")), (possible) => possible, DIED);
  };
  return {
    actions: Array.from({ length: 16 }, () => act),
    async finish(share) {
      await store.close();
      return writes.findings(file, share(LEAST_WRITES));
    },
  };
}
