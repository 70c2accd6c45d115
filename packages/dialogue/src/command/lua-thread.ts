// The thread of a Lua stage and its console. As in Dialogue, actors go on while the stage sleeps, reads or loops.
import { dirname } from "node:path";
import { receiveMessageOnPort, workerData } from "node:worker_threads";
import { createState } from "../lua/globals.js";
import { chunkName, readSource } from "../lua/modules.js";
import { writeAll } from "../lua/vm/files.js";
import { LuaError, tracebackOf } from "../lua/vm/state.js";
import { REPLIES, REQUESTS, type StageReply, type StageRequest, type StageSetup } from "./lua-protocol.js";

const { path, port, counts, console: hasConsole } = workerData as StageSetup;
let input = Buffer.alloc(0);

function ask(...request: StageRequest): unknown {
  const replies = Atomics.load(counts, REPLIES);
  state.vm.c.fflush(0);
  port.postMessage(request);
  Atomics.add(counts, REQUESTS, 1);
  Atomics.notify(counts, REQUESTS);
  while (Atomics.load(counts, REPLIES) === replies) Atomics.wait(counts, REPLIES, replies);
  const reply = receiveMessageOnPort(port)!.message as StageReply;
  if ("value" in reply) return reply.value;
  throw reply.traceback === undefined ? new Error(reply.error) : new LuaError(reply.error, reply.traceback);
}

/** Takes the next line of standard input, with its newline, or `limit` bytes of it. It is empty at the end. */
function takeLine(prompt: boolean, limit = Infinity): Buffer {
  while (!input.includes("\n") && input.length < limit) {
    const more = ask("read", prompt) as Uint8Array;
    if (more.length === 0) break;
    input = Buffer.concat([input, more]);
  }
  const line = input.subarray(0, Math.min(input.indexOf("\n") + 1 || input.length, limit));
  input = input.subarray(line.length);
  return line;
}

const state = createState({
  folders: [dirname(path)],
  call: (method, args) => (method === "exit" ? ask("finish", args[0] as number) : ask("call", method, args)),
  execute: (command) => ask("execute", command) as number,
  // A line at a time, so that `io.read` takes none of the console's.
  readInput: (buffer) => takeLine(false, buffer.length).copy(buffer),
});

/** Runs a chunk, and says whether it succeeded. */
function run(read: () => Uint8Array, name: string, prefix: string): boolean {
  try {
    state.run((L) => {
      state.vm.pushChunk(L, read(), name);
      state.vm.c.lua_callk(L, 0, 0, 0, 0);
    });
    return true;
  } catch (error) {
    const traceback = tracebackOf(error as Error);
    writeAll(2, Buffer.from(`${prefix}${(error as Error).message}\n${traceback && `${traceback}\n`}`));
    return false;
  }
}

function runConsole(): "end" | "exit" {
  for (;;) {
    const line = takeLine(true).toString("latin1");
    if (line === "") return "end";
    const code = line.replace(/^\xef\xbb\xbf|\r?\n$/g, "");
    if (/^\s*exit\b/.test(code)) return "exit";
    run(() => Buffer.from(code, "latin1"), "=console", "");
  }
}

const succeeded = run(() => readSource(path), chunkName(path), "troupe-dialogue: ");
const ending = !succeeded ? 1 : hasConsole ? runConsole() : "end";
state.close();
ask("finish", ending);
