import { pino } from "pino";
import { createSystem } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { atLeast, atMost, type Finding } from "./check.js";

const CRASHES = 100_000;
const LINES_IN_TEN_SECONDS = 200;

const Fragile = genServer({
  calls: {
    crash() {
      throw new Error("crash");
    },
  },
});

/** A child crashes as fast as it can be restarted. The log stays short, and still accounts for every crash. */
export async function logFlood(): Promise<Finding[]> {
  const lines: { suppressed?: number; err?: unknown }[] = [];
  const system = createSystem({ logger: pino({}, { write: (line) => void lines.push(JSON.parse(line)) }) });
  const root = await system.start(supervisor({ restartLimit: { max: Infinity }, children: { child: Fragile() } }));
  const start = performance.now();
  for (let i = 0; i < CRASHES; i++) await root.children.child.call("crash").catch(() => {});
  await system.shutdown();
  const windows = Math.ceil((performance.now() - start) / 10_000);
  const reports = lines.filter((line) => line.err !== undefined).length;
  const suppressed = lines.reduce((total, line) => total + (line.suppressed ?? 0), 0);
  return [
    atMost("log lines in each ten seconds", lines.length / windows, LINES_IN_TEN_SECONDS),
    atLeast("crashes logged with their error", reports, 1),
    atLeast("crashes logged or counted as left out", reports + suppressed, CRASHES),
  ];
}
