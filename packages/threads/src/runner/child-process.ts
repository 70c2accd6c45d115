import { spawn } from "node:child_process";
import type { Socket } from "node:net";
import { createInterface } from "node:readline";
import { clearTimeout, setImmediate, setTimeout } from "node:timers";
import { fileURLToPath } from "node:url";
import { ThreadError } from "../child/error.js";
import { encode } from "../mesh/encoding.js";
import { PipeChannel } from "../mesh/pipe.js";
import type { Vitals } from "../thread/heartbeat.js";
import { entryOf } from "./entry.js";
import { FROM_PARENT, GUARD, HAS_GROUPS, HAS_HEAP_LIMIT, killGroup, TO_PARENT } from "./process-group.js";
import { TERMINATE_GRACE, type Ending, type Launch } from "./runner.js";

/** Something that the child started may hold its pipes open. They are read for this long after it has exited. */
const PIPE_GRACE = 250;

export const launchProcess: Launch = (boot, { heapLimit }, ended) => {
  const main = fileURLToPath(entryOf("process"));
  const args = heapLimit === Infinity ? [main] : [`--max-old-space-size=${heapLimit}`, main, HAS_HEAP_LIMIT];
  const child = spawn(process.execPath, [...inheritedOptions(process.execArgv), ...args], {
    stdio: ["ignore", "inherit", "pipe", "pipe", "pipe", "pipe"],
    env: { ...process.env, NODE_OPTIONS: process.env.NODE_OPTIONS?.replace(/(^|\s)--inspect\S*/g, "") },
    detached: HAS_GROUPS,
    windowsHide: true,
  });
  let ending: Ending = { exitCode: undefined };
  let grace: NodeJS.Timeout | undefined;
  let running = true;
  child.on("error", (error) => (ending = { exitCode: undefined, thrown: { error }, neverRan: true }));
  // With no file descriptors left, Node makes no pipes.
  const pipes = (child.stdio ?? []) as unknown as Socket[];
  if (!pipes[GUARD]) throw new ThreadError("throw", "a process could not be started: too many files are open");

  const [stderr, output, input, guard] = [pipes[2]!, pipes[FROM_PARENT]!, pipes[TO_PARENT]!, pipes[GUARD]!];
  // A pipe fails when the child dies, which is reported by itself.
  for (const pipe of [stderr, output, input, guard]) pipe.on("error", () => {});
  output.resume().write(encode(boot));

  const vitals: Vitals = { beats: 0, loading: true, lastActor: undefined };
  createInterface(guard)
    .on("line", (line) => Object.assign(vitals, JSON.parse(line)))
    .on("error", () => {});

  // Only V8's last words tell a full heap from any other abort.
  let tail = "";
  let heapWasFull = false;
  stderr.on("data", (chunk: Buffer) => {
    tail = tail.slice(-64) + chunk.toString("latin1");
    heapWasFull ||= /JavaScript heap out of memory|Fatal (JavaScript|javascript) (out of memory|OOM)/.test(tail);
    process.stderr.write(chunk);
  });

  function finish(): void {
    running = false;
    clearTimeout(grace);
    for (const pipe of [stderr, output, input, guard]) pipe.destroy();
    child.unref();
    ended({ ...ending, outOfHeap: heapWasFull && (ending.signal !== undefined || ending.exitCode === 134) });
  }
  function terminate(): void {
    if (!running || child.pid === undefined) return;
    killGroup(child.pid);
    grace ??= setTimeout(finish, TERMINATE_GRACE);
  }
  child.on("close", finish).on("exit", (exitCode, signal) => {
    ending = { exitCode: exitCode ?? undefined, signal: signal ?? undefined };
    // Without groups there is nothing left to kill, and the id may be another process's by now.
    if (HAS_GROUPS) terminate();
    running = false;
    clearTimeout(grace);
    // After a pause of this process, timers run before the pipes are read, and immediates after.
    grace = setTimeout(() => setImmediate(finish), PIPE_GRACE);
  });

  const channel = new PipeChannel((bytes) => void output.write(bytes), terminate);
  input.on("data", (chunk: Buffer) => channel.arrived(chunk));
  return { channel, pid: child.pid, logFields: { childPid: child.pid }, vitals, terminate };
};

/** Node's options that choose a program or a mode, or take a port. */
const NOT_INHERITED =
  /^(-[eipc]|-pe|--(eval|print|input-type|interactive|check|run|inspect.*|debug-port|test.*|watch.*))$/;

/** A child gets its parent's options, and with them its loaders, as a worker thread does. */
function inheritedOptions(options: readonly string[]): string[] {
  let dropped = false;
  return options.filter((option) => {
    // What does not begin with a dash is the value of the option before it.
    if (/^--?[a-z]/i.test(option)) dropped = NOT_INHERITED.test(option.split("=")[0]!);
    return !dropped;
  });
}
