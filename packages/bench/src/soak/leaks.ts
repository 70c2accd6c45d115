import { subscribe } from "node:diagnostics_channel";
import type { EventEmitter } from "node:events";
import { existsSync, readdirSync } from "node:fs";
import { atLeast, atMost, exactly, leftOver, type Finding } from "./check.js";

/** Node and libsql open a few at their first use, and keep them. A leak at each death would be many more. */
const KEPT_DESCRIPTORS = 10;

/** Counts what Node announces on `channel`, and how many of those have yet to exit. */
function track(channel: string, field: string): { started: number; running: number } {
  const counts = { started: 0, running: 0 };
  subscribe(channel, (message) => {
    counts.started++;
    counts.running++;
    (message as Record<string, EventEmitter>)[field]!.once("exit", () => counts.running--);
  });
  return counts;
}

/** Gives a function that counts the new handles and timers. It goes by kind, so one that ends hides none of another. */
export function watchHandles(): () => number {
  const before = process.getActiveResourcesInfo();
  return () => {
    const now = process.getActiveResourcesInfo();
    for (const kind of before) if (now.includes(kind)) now.splice(now.indexOf(kind), 1);
    return now.length;
  };
}

/** Gives a function that finds what has been started or opened since, and is still there. */
export function watchForLeaks(): () => Promise<Finding[]> {
  const children = { processes: track("child_process", "process"), threads: track("worker_threads", "worker") };
  // The standard streams are opened at their first use, and stay open.
  for (const stream of [process.stdout, process.stderr]) stream.write("");
  const newHandles = watchHandles();
  // These show the sockets, pipes and files that do not keep the process alive. Windows has no such list.
  const descriptors = existsSync("/dev/fd") ? (): number => readdirSync("/dev/fd").length : undefined;
  const descriptorsBefore = descriptors?.() ?? 0;
  return async () => {
    const findings: Finding[] = [];
    for (const [what, counts] of Object.entries(children)) {
      findings.push(
        atLeast(`${what} seen to start`, counts.started, 1),
        exactly("those still running", await leftOver(() => counts.running), 0),
      );
    }
    findings.push(atMost("handles and timers that Node has left", await leftOver(newHandles), 0));
    if (descriptors !== undefined) {
      findings.push(atMost("more open file descriptors", descriptors() - descriptorsBefore, KEPT_DESCRIPTORS));
    }
    return findings;
  };
}
