import { pino } from "pino";
import { createSystem } from "troupe";
import { dynamicSupervisor } from "troupe/behaviors";
import { createMetrics, inspector } from "troupe/inspector";
import { figure, median } from "../../measure.js";
import { Counter } from "./workloads.js";

/** How long `work` takes, and the longest that it keeps the event loop from turning. */
async function time(work: () => PromiseLike<unknown>): Promise<[total: number, pause: number]> {
  const start = performance.now();
  let [last, pause] = [start, 0];
  function turn(): void {
    pause = Math.max(pause, performance.now() - last);
    last = performance.now();
    next = setImmediate(turn);
  }
  let next = setImmediate(turn);
  await work();
  clearImmediate(next);
  return [performance.now() - start, Math.max(pause, performance.now() - last)];
}

export async function measureLargeSystem(size: number): Promise<string[][]> {
  const system = createSystem({ logger: pino({ level: "silent" }) });
  const sessions = await system.start(dynamicSupervisor({ name: "sessions" }));
  await Promise.all(Array.from({ length: size }, () => sessions.addChild(Counter())));
  const { registry } = createMetrics(system);

  /** An inspector reuses a snapshot for a while, so each sample asks a new one. */
  async function refresh(): Promise<[number, number]> {
    const page = await system.start(inspector());
    const url = await page.call("url");
    const sample = await time(async () => (await fetch(`${url}/api/view`)).text());
    await page.stop({ timeout: 0 });
    return sample;
  }

  const looks = {
    "a snapshot": () => time(() => system.snapshot()),
    "a scrape of the metrics": () => time(() => registry.metrics()),
    "a fresh view in the inspector": refresh,
  };
  const rows = [];
  for (const [name, look] of Object.entries(looks)) {
    const samples: [number, number][] = [];
    for (let round = 0; round < 5; round++) samples.push(await look());
    rows.push([name, ...([0, 1] as const).map((part) => figure(median(samples.map((sample) => sample[part]))))]);
  }
  await system.shutdown();
  return rows;
}
