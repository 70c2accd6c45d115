import { setImmediate } from "node:timers/promises";

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

export function percentile99(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[Math.ceil(values.length * 0.99) - 1]!;
}

/** Operations a second, for one run of `work`, which does `count` of them. */
export async function rate(count: number, work: () => PromiseLike<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return (count * 1000) / (performance.now() - start);
}

/**
 * The median of each contender's samples. They take turns, so that a drift in the machine's speed falls on all alike.
 * A first round warms up, and is not counted.
 */
export async function medians<K extends string>(
  contenders: Record<K, () => Promise<number>>,
  rounds = 5,
): Promise<Record<K, number>> {
  const samples = (Object.keys(contenders) as K[]).map((name): [K, number[]] => [name, []]);
  for (let round = 0; round <= rounds; round++) {
    for (const [name, values] of samples) values.push(await contenders[name]());
  }
  return Object.fromEntries(samples.map(([name, values]) => [name, median(values.slice(1))])) as Record<K, number>;
}

/** The bytes of heap that are still reachable. It needs `node --expose-gc`. */
export async function liveHeap(): Promise<number> {
  if (globalThis.gc === undefined) throw new Error("Measuring the heap needs node --expose-gc");
  // Some objects are freed only by a collection that follows a turn of the event loop.
  for (let pass = 0; pass < 2; pass++) {
    await setImmediate();
    globalThis.gc();
  }
  return process.memoryUsage().heapUsed;
}

/** Three significant digits, as in "1.25 M". */
export function figure(value: number): string {
  const [divisor, unit] = value >= 1e6 ? [1e6, " M"] : value >= 1e4 ? [1e3, " k"] : [1, ""];
  return `${Number((value / divisor).toPrecision(3))}${unit}`;
}

export function ratio(ours: number, theirs: number): string {
  return `${(ours / theirs).toFixed(2)}×`;
}

/** Prints a Markdown table whose first row is its head. */
export function printTable(rows: readonly (readonly string[])[]): void {
  const widths = rows[0]!.map((_, column) => Math.max(3, ...rows.map((row) => row[column]?.length ?? 0)));
  const lines = rows.toSpliced(
    1,
    0,
    widths.map((width) => "-".repeat(width)),
  );
  for (const row of lines) console.log(`| ${widths.map((width, i) => (row[i] ?? "").padEnd(width)).join(" | ")} |`);
  console.log();
}
