import { PerformanceObserver } from "node:perf_hooks";
import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

/** From this share of its own limit on, V8 may give up on a heap, and that can end the process. */
const SAFE_SHARE = 0.8;

/** Calls `full` when this thread's old generation holds more than `megabytes` that are not garbage. */
export function watchHeap(megabytes: number, full: () => void): void {
  const limit = Math.min(megabytes * 2 ** 20, SAFE_SHARE * getHeapStatistics().heap_size_limit);
  // A heap cannot grow far without a collection, so an idle thread is never looked at.
  new PerformanceObserver(() => {
    if (oldSize() <= limit) return;
    collectGarbage();
    if (oldSize() > limit) full();
  }).observe({ type: "gc" });
}

function oldSize(): number {
  const old = getHeapSpaceStatistics().filter(({ space_name: name }) => !/^(new|read_only|shared)_/.test(name));
  return old.reduce((sum, space) => sum + space.space_used_size, 0);
}

let gc: (() => void) | undefined = globalThis.gc;

function collectGarbage(): void {
  // The flag belongs to the process, so another thread may clear it in between.
  while (gc === undefined) {
    setFlagsFromString("--expose-gc");
    gc = runInNewContext("globalThis.gc") as typeof gc;
    setFlagsFromString("--no-expose-gc");
  }
  gc();
}
