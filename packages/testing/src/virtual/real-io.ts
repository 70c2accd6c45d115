import { createHook } from "node:async_hooks";
import type { VirtualHost } from "./host.js";

/** Node's async resource types that finish at a time which the simulation cannot control. Console output is allowed. */
const REAL: Readonly<Record<string, string>> = {
  FSREQCALLBACK: "the file system",
  FSREQPROMISE: "the file system",
  FSEVENTWRAP: "the file system",
  TCPWRAP: "the network",
  TCPSERVERWRAP: "the network",
  UDPWRAP: "the network",
  PIPECONNECTWRAP: "the network",
  HTTPCLIENTREQUEST: "the network",
  GETADDRINFOREQWRAP: "the network",
  QUERYWRAP: "the network",
  PROCESSWRAP: "a child process",
  WORKER: "a worker thread",
  Timeout: "a real timer, and not the global setTimeout",
};

/**
 * Runs `execute`, and describes the first real I/O that the code on `host` began, if any. It slows every promise
 * meanwhile.
 */
export async function watchRealIo(host: VirtualHost, execute: () => Promise<void>): Promise<string | undefined> {
  let found: string | undefined;
  const hook = createHook({
    init(_id, type) {
      if (found !== undefined || !host.inside || !Object.hasOwn(REAL, type)) return;
      const frame = callSite();
      // Jest's console sets a timer to flush itself.
      if (!frame.includes("@jest")) found = `${host.current.name} used ${REAL[type]}${frame && `, ${frame}`}`;
    },
  }).enable();
  try {
    await execute();
  } finally {
    hook.disable();
  }
  return found;
}

/** The nearest frame that is neither Node's nor this file's. */
function callSite(): string {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = 30;
  const { stack = "" } = new Error();
  Error.stackTraceLimit = limit;
  const frames = stack.split("\n").slice(3);
  return frames.find((frame) => /:\d+:\d+/.test(frame) && !/[( ]node:/.test(frame))?.trim() ?? "";
}
