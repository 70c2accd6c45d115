import { createSystem } from "troupe";
import { entities } from "troupe/behaviors";
import { figure, medians, printTable, rate, ratio } from "../../measure.js";
import { Counter, inLanes } from "./counter.js";

const CALLS = 100_000;

/** Each call to an entity includes its `get`, and the upkeep of an idle timeout and a size. */
export async function calls(): Promise<void> {
  const rows = [["Calls a second", "Live entity", "Plain server", "Ratio"]];
  for (const [label, actors, width] of [
    ["1 caller, 1 key", 1, 1],
    ["100 callers, 1000 keys", 1000, 100],
  ] as const) {
    const system = createSystem();
    const keys = Array.from({ length: actors }, (_, key) => `user-${key}`);
    const servers = await Promise.all(keys.map(() => system.start(Counter(0))));
    const counters = await system.start(
      entities({ name: "counters", entity: () => Counter(0), idleTimeout: 60_000, size: 10_000 }),
    );
    const { entity, server } = await medians(
      {
        entity: () => rate(CALLS, () => inLanes(CALLS, width, (n) => counters.get(keys[n % actors]!).call("add", 1))),
        server: () => rate(CALLS, () => inLanes(CALLS, width, (n) => servers[n % actors]!.call("add", 1))),
      },
      15,
    );
    rows.push([label, figure(entity), figure(server), ratio(entity, server)]);
    await system.shutdown();
  }
  printTable(rows);
}
