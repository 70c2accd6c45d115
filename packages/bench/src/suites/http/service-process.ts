import { fork, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import type { EventLoopUtilization } from "node:perf_hooks";
import type { Counts } from "./service.js";

const ANSWER_MS = 60_000;

async function answerOf<T>(child: ChildProcess): Promise<T> {
  return (await once(child, "message", { signal: AbortSignal.timeout(ANSWER_MS) }))[0];
}

/** A row's service in a process of its own, since `contain` and the SDK change the whole process. */
export class ServiceProcess {
  private constructor(
    readonly row: string,
    readonly port: number,
    private readonly child: ChildProcess,
  ) {}

  static async start(row: string): Promise<ServiceProcess> {
    const child = fork(new URL("serve.js", import.meta.url), [row], { execArgv: [] });
    return new ServiceProcess(row, await answerOf<number>(child), child);
  }

  /** What `work` gives, and the share of its time for which the service's event loop was busy. */
  async busyDuring<T>(work: () => Promise<T>): Promise<[result: T, busy: number]> {
    const before = await this.ask<EventLoopUtilization>("usage");
    const result = await work();
    const after = await this.ask<EventLoopUtilization>("usage");
    return [result, performance.eventLoopUtilization(after, before).utilization];
  }

  /** Throws unless each part of the service has seen every request, so that none can be cheap by being off. */
  async checkCounts(requests: number): Promise<void> {
    for (const [what, count] of Object.entries(await this.ask<Counts>("counts"))) {
      if (count !== requests) throw new Error(`"${this.row}" has ${count} ${what} for ${requests} requests`);
    }
  }

  async stop(): Promise<void> {
    if (this.child.kill()) await once(this.child, "exit");
  }

  private ask<T>(question: string): Promise<T> {
    this.child.send(question);
    return answerOf(this.child);
  }
}
