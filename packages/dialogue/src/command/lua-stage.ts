// Runs a Lua stage on a thread of its own, and carries out its requests on the company's.
import { spawn } from "node:child_process";
import { setImmediate } from "node:timers/promises";
import { MessageChannel, receiveMessageOnPort, Worker } from "node:worker_threads";
import { isError, show, targetOf } from "#core";
import { stateOf, type CompanyRef } from "../company/company.js";
import type { CompanyState } from "../company/state.js";
import { isLuaSource, sourceFor } from "../lua/modules.js";
import { isTable, itemsOf } from "../lua/value.js";
import { tracebackOf } from "../lua/vm/state.js";
import { SHELL, statusOf } from "../lua/vm/vm.js";
import type { Ending } from "./console.js";
import { openInput, type ReadInput } from "./lua-input.js";
import { REPLIES, REQUESTS, type StageReply, type StageRequest, type StageSetup } from "./lua-protocol.js";

/**
 * Calls that follow each other are served without a turn of the event loop, so that a stage builds its tree before the
 * first action runs, as a TypeScript stage does. That ends at a pause of the first length, or after the second.
 */
const MAX_PAUSE = 20;
const MAX_RUN = 200;

/** A stage that asks one of these may be polling, so the actions that are queued run first. */
const QUERIES = ["probe", "children", "audience"];

/** Gives how the stage and its console ended, or else the exit code that it asks for. */
export function runLuaStage(company: CompanyRef, path: string, console: boolean): Promise<Ending | number> {
  return new Promise((resolve, reject) => {
    const { port1, port2: port } = new MessageChannel();
    const counts = new Int32Array(new SharedArrayBuffer(8));
    const server = new StageServer(stateOf(targetOf(company)), { port: port1, counts }, resolve);
    const workerData: StageSetup = { path, console, port, counts };
    new Worker(new URL("lua-thread.js", import.meta.url), { workerData, transferList: [port] }).on("error", reject);
    port1.on("message", (request: StageRequest) => server.serve(request));
  });
}

class StageServer {
  private readInput: ReadInput | undefined = undefined;
  /** The names that the stage has given as scripts. */
  private readonly named = new Set<string>();

  constructor(
    private readonly company: CompanyState,
    private readonly channel: Pick<StageSetup, "port" | "counts">,
    private readonly finish: (ending: Ending | number) => void,
  ) {}

  serve(first: StageRequest): void {
    const deadline = performance.now() + MAX_RUN;
    let request: StageRequest | undefined = first;
    // Once the company is closing, the stage stays blocked until the process exits.
    while (request !== undefined && !this.company.runtime.closing) {
      if (request[0] === "finish") {
        // Nobody is left to unlock these, and their actions would keep the company from being idle.
        for (const id of this.company.tree.locked) this.company.setLocked(id, false);
        return this.finish(request[1]);
      }
      if (request[0] !== "call") return void this.serveLater(request, []);
      const modules = this.modulesToImport(request[1], request[2]);
      if (modules.length > 0 || QUERIES.includes(request[1])) return void this.serveLater(request, modules);
      this.reply(this.call(request[1], request[2]));
      request = performance.now() < deadline ? this.nextRequest() : undefined;
    }
  }

  private async serveLater(
    request: Exclude<StageRequest, readonly ["finish", unknown]>,
    modules: string[],
  ): Promise<void> {
    try {
      if (request[0] === "execute") this.reply({ value: await execute(request[1]) });
      else if (request[0] === "read") this.reply({ value: await (this.readInput ??= openInput())(request[1]) });
      else {
        // If an import fails, the load meets the same failure and reports it.
        await Promise.allSettled([this.company.runtime.library.prepare(modules), setImmediate()]);
        this.reply(this.call(request[1], request[2]));
      }
    } catch (error) {
      this.reply({ error: show(error) });
    }
  }

  /** The modules for Node that a new actor is the first to name. Only an import can load TypeScript. */
  private modulesToImport(method: string, args: unknown[]): string[] {
    const definition = method === "Actor" ? args[0] : method === "child" ? args[1] : undefined;
    return (isTable(definition) ? itemsOf(definition) : []).flatMap((script) => {
      const name = isTable(script) ? itemsOf(script)[0] : undefined;
      if (typeof name !== "string" || this.named.has(name)) return [];
      this.named.add(name);
      const source = sourceFor(name, this.company.settings.luaPath, []);
      return isLuaSource(source) ? [] : [source];
    });
  }

  private call(method: string, args: unknown[]): StageReply {
    try {
      return { value: this.company.callFromLua(method, args, { folders: [], chain: 0 }) };
    } catch (error) {
      if (!isError(error)) return { error: show(error) };
      return { error: error.message, ...(error.name === "LuaError" && { traceback: tracebackOf(error) }) };
    }
  }

  private reply(reply: StageReply): void {
    const { port, counts } = this.channel;
    port.postMessage(reply);
    Atomics.add(counts, REPLIES, 1);
    Atomics.notify(counts, REPLIES);
  }

  private nextRequest(): StageRequest | undefined {
    const { port, counts } = this.channel;
    Atomics.wait(counts, REQUESTS, Atomics.load(counts, REPLIES), MAX_PAUSE);
    return receiveMessageOnPort(port)?.message as StageRequest | undefined;
  }
}

/** The stage's thread does not start a command itself, since the process could not exit while it waited for one. */
function execute(command: string): Promise<number> {
  return new Promise((resolve) => {
    spawn(command, SHELL)
      .on("error", () => resolve(statusOf({ status: null, signal: null })))
      .on("exit", (status, signal) => resolve(statusOf({ status, signal })));
  });
}
