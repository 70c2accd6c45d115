// The main module of every worker thread.
import { workerData } from "node:worker_threads";
import { PortChannel } from "../mesh/channel.js";
import type { ThreadData } from "../runner/worker-thread.js";
import { Heartbeat } from "../thread/heartbeat.js";
import { watchHeap } from "./heap.js";
import { runWorker } from "./run.js";

const { boot, port, memory, heapLimit } = workerData as ThreadData;
const heartbeat = new Heartbeat(memory);
runWorker(boot, new PortChannel(port), heartbeat);
watchHeap(heapLimit, () => {
  heartbeat.heapIsFull();
  process.exit(1);
});
