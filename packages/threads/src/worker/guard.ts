// A thread of every child process, which works while that one's main thread is stuck. It passes the heartbeat to the
// parent, and kills the process when the parent has gone: the system closes the parent's end of a pipe however it dies.
import { Socket } from "node:net";
import { workerData } from "node:worker_threads";
import { GUARD, killGroup } from "../runner/process-group.js";
import { Heartbeat } from "../thread/heartbeat.js";

const { memory, period } = workerData as { memory: SharedArrayBuffer; period: number };
const heartbeat = new Heartbeat(memory);
const parent = new Socket({ fd: GUARD });
const die = (): void => killGroup(process.pid);
parent.on("error", die).on("end", die).resume();

let reported = "";
function report(): void {
  const { beats, loading, lastActor } = heartbeat;
  const line = `${JSON.stringify({ beats, loading, lastActor })}\n`;
  if (line !== reported && parent.writableLength === 0) parent.write((reported = line));
}
report();
setInterval(report, period);
