import { clearTimeout, setTimeout } from "node:timers";
import { MessageChannel, Worker, type MessagePort, type ResourceLimits } from "node:worker_threads";
import { PortChannel } from "../mesh/channel.js";
import { Heartbeat } from "../thread/heartbeat.js";
import type { Boot } from "../thread/protocol.js";
import { entryOf } from "./entry.js";
import { TERMINATE_GRACE, type Launch } from "./runner.js";

/** A worker thread's `workerData`. */
export interface ThreadData {
  readonly boot: Boot;
  readonly port: MessagePort;
  readonly memory: SharedArrayBuffer;
  readonly heapLimit: number;
}

export const launchThread: Launch = (boot, { heapLimit }, ended) => {
  // A worker inherits Node's options, and one whose main module is a file is refused under `--input-type`.
  const main = new URL(`data:text/javascript,${encodeURIComponent(`import ${JSON.stringify(entryOf("thread"))}`)}`);
  const heartbeat = new Heartbeat();
  const { port1, port2: port } = new MessageChannel();
  const workerData: ThreadData = { boot, port, memory: heartbeat.memory, heapLimit };
  const worker = new Worker(main, { workerData, transferList: [port], resourceLimits: limitsFor(heapLimit) });
  let thrown: { error: unknown } | undefined;
  let grace: NodeJS.Timeout | undefined;
  function exited(exitCode: number): void {
    clearTimeout(grace);
    const code = (thrown?.error as { code?: unknown } | undefined)?.code;
    const outOfHeap = heartbeat.outOfHeap || code === "ERR_WORKER_OUT_OF_MEMORY";
    ended({ exitCode, thrown, outOfHeap, unsent: heartbeat.unsent });
  }
  worker.on("error", (error) => (thrown ??= { error })).on("exit", exited);
  return {
    channel: new PortChannel(port1),
    logFields: { thread: worker.threadId },
    vitals: heartbeat,
    lineTaken: () => heartbeat.lineTaken(),
    terminate() {
      grace ??= setTimeout(() => exited(1), TERMINATE_GRACE);
      void worker.terminate();
    },
  };
};

/** Up to this `heapLimit`, V8's limit is just above it, where a Map is mostly stopped before it is large enough to abort. */
const SMALL_HEAP = 32;
const SMALL_HEAP_V8 = 35;

/**
 * The worker keeps to `heapLimit` by itself, because V8 aborts the whole process if one allocation takes a heap more
 * than 16 MB past its limit. A Map that doubles needs three times its size for a moment, and a young generation that
 * survives is moved all at once. Only V8's limit stops a synchronous loop, and that is safest while the heap is small.
 */
function limitsFor(heapLimit: number): ResourceLimits | undefined {
  if (heapLimit === Infinity) return undefined;
  const maxOldGenerationSizeMb = heapLimit <= SMALL_HEAP ? SMALL_HEAP_V8 : 3 * heapLimit + 16;
  return { maxOldGenerationSizeMb, maxYoungGenerationSizeMb: 12 };
}
