// The main module of every child process. Its actors run on its main thread, where any native addon works.
import { readSync, writeSync } from "node:fs";
import { Socket } from "node:net";
import { setFlagsFromString } from "node:v8";
import { Worker } from "node:worker_threads";
import { currentOwner } from "#core";
import { decode, PREFIX } from "../mesh/encoding.js";
import { PipeChannel } from "../mesh/pipe.js";
import { FROM_PARENT, HAS_HEAP_LIMIT, killGroup, TO_PARENT } from "../runner/process-group.js";
import { beatPeriod, Heartbeat } from "../thread/heartbeat.js";
import type { Boot } from "../thread/protocol.js";
import { runWorker } from "./run.js";

/** How often the guard looks which actor is running, which is all that is known of it after a crash. */
const GUARD_PERIOD = 25;

// A service manager signals every process of a service. It is for the parent to stop its children, in order.
for (const signal of ["SIGTERM", "SIGINT"]) process.on(signal, () => {});
// This heap has its limit by now. The flag is not to hold for the threads and processes that are started here.
if (process.argv.splice(2).includes(HAS_HEAP_LIMIT)) {
  setFlagsFromString("--max-old-space-size=0");
  process.execArgv.pop();
}

const boot = decode(read(read(PREFIX).readUInt32LE())) as Boot;
const heartbeat = new Heartbeat();
const workerData = { memory: heartbeat.memory, period: Math.min(GUARD_PERIOD, beatPeriod(boot.watchdog) / 2) };
new Worker(new URL("guard.js", import.meta.url), { workerData, execArgv: [], env: {} }).on("error", (error) => {
  console.error(error);
  die();
});

const channel = new PipeChannel(write, () => {});
// `onread` spares each message the work of a stream.
const buffer = Buffer.alloc(2 ** 16);
const onread = {
  buffer,
  callback: (length: number) => (channel.arrived(Buffer.from(buffer.subarray(0, length))), true),
};
const options = { fd: FROM_PARENT, writable: false, onread };
new Socket(options).on("error", die);
runWorker(boot, channel, heartbeat);
// The parent reports it, through its logger and its `redact`. Node would print it as well.
process.on("uncaughtExceptionMonitor", () => {
  const heard = process.listenerCount("uncaughtException") > 0 || process.hasUncaughtExceptionCaptureCallback();
  if (!heard && currentOwner() === undefined) process.exit(1);
});

function die(): void {
  killGroup(process.pid);
}

function read(length: number): Buffer {
  const bytes = Buffer.alloc(length);
  for (let done = 0, count; done < length; done += count) {
    if ((count = readSync(FROM_PARENT, bytes, done, length - done, null)) === 0) process.exit(1);
  }
  return bytes;
}

/** Blocks until the system has the bytes, so that they arrive even if this process crashes next. */
function write(bytes: Buffer): void {
  for (let done = 0; done < bytes.length;) {
    try {
      done += writeSync(TO_PARENT, bytes, done);
    } catch (error) {
      if ((error as { code?: unknown }).code !== "EINTR") return die();
    }
  }
}
