import { createSystem } from "troupe";
import { entities } from "troupe/behaviors";
import { figure, liveHeap, printTable, rate, ratio } from "../../measure.js";
import { Counter, inLanes } from "./counter.js";

const SIZE = 10_000;
const STEP = 200_000;
const KEYS = 1_000_000;

export async function heap(): Promise<void> {
  const system = createSystem();
  const empty = await liveHeap();
  const counters = await system.start(entities({ name: "counters", entity: () => Counter(0), size: SIZE }));
  const rows = [[`Keys through a size of ${SIZE}`, "Heap, MB", "Of the first", "Bytes an entity", "Keys a second"]];
  let first: number | undefined;
  for (let done = 0; done < KEYS; done += STEP) {
    const speed = await rate(STEP, () => inLanes(STEP, 100, (n) => counters.get(`user-${done + n}`).call("add", 1)));
    const used = (await liveHeap()) - empty;
    rows.push([
      figure(done + STEP),
      figure(used / 1e6),
      ratio(used, (first ??= used)),
      figure(used / SIZE),
      figure(speed),
    ]);
  }
  await system.shutdown();
  printTable(rows);
}
