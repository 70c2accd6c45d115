import type { ChildSpec } from "troupe";
import { supervisor } from "troupe/behaviors";
import { Queue, type QueueRef } from "./queue.js";

/** The queue and `size` workers. A worker restarts alone; a new queue gets new workers, which know nothing of the old. */
export const Crew = (size: number, worker: (queue: QueueRef, index: number) => ChildSpec) =>
  supervisor({ name: "checksum", strategy: "rest-for-one", children: { queue: Queue() } }).and(({ queue }) => ({
    workers: supervisor({
      // Far above the default, because the demonstration crashes workers on purpose.
      restartLimit: { max: 1000, within: 1000 },
      children: Object.fromEntries(Array.from({ length: size }, (_, i) => [`worker${i + 1}`, worker(queue, i)])),
    }),
  }));
