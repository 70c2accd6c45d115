import { createHook } from "node:async_hooks";
import { callSite, stackHere } from "../report/source.js";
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

/** The types of crypto's jobs. Node makes one for a synchronous call too. */
const CRYPTO_JOB = /^(CHECKPRIME|CIPHER|DERIVEBITS|HASH|KEY\w+|PBKDF2|RANDOM\w+|SCRYPT|SIGN|VERIFY|ARGON2)REQUEST$/;

/** What a new async resource uses. It is asked after the run, since only then does a job show that it is async. */
function classify(type: string, resource: object, stack: string): string | undefined {
  // A simulated request has no agent. A real one without an agent is noticed by its socket.
  if (type === "HTTPCLIENTREQUEST" && (resource as { req?: { agent?: object } }).req?.agent === undefined)
    return undefined;
  if (Object.hasOwn(REAL, type)) return REAL[type];
  const pooled =
    type === "ZLIB" ? !/\bsyncBufferWrapper/.test(stack) : "ondone" in resource || /crypto\/webcrypto/.test(stack);
  return pooled ? `Node's thread pool, through ${type === "ZLIB" ? "zlib" : "crypto"}` : undefined;
}

/**
 * Runs `execute`, and describes the first real I/O that the code on `host` began, if any. It slows every promise
 * meanwhile.
 */
export async function watchRealIo(host: VirtualHost, execute: () => Promise<void>): Promise<string | undefined> {
  const begun: { type: string; resource: object; stack: string; who: string }[] = [];
  const hook = createHook({
    init(_id, type, _trigger, resource) {
      if (!host.inside || !(Object.hasOwn(REAL, type) || type === "ZLIB" || CRYPTO_JOB.test(type))) return;
      const stack = stackHere();
      // Jest's console sets a timer to flush itself.
      if (!/@jest.console/.test(stack)) begun.push({ type, resource, stack, who: host.current.name });
    },
  }).enable();
  try {
    await execute();
  } finally {
    hook.disable();
  }
  for (const { type, resource, stack, who } of begun) {
    const what = classify(type, resource, stack);
    const site = callSite(stack);
    if (what !== undefined) return `${who} used ${what}${site === undefined ? "" : `, at ${site}`}`;
  }
  return undefined;
}
