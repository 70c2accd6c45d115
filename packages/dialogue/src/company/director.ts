import PQueue from "p-queue";
import { Deferred, TroupeError } from "#core";
import { Job } from "../scripts/job.js";
import type { ThreadRuntime } from "../scripts/thread-runtime.js";
import type { WorkerClient } from "../workers/client.js";
import type { Audience } from "./audience.js";
import type { Limits } from "./options.js";

/**
 * Admits actions, in order and within bounds, and hands each to the threads of its actors. An action is
 * finished when the last of them is, and whatever it sets off has been admitted by then; so a count of zero is idleness.
 */
export class Director {
  private readonly queue: PQueue;
  private actions = 0;
  private messages = 0;
  private otherWork = 0;
  /**
   * The limit that a tone to many has hit. Such tones are refused until the queue is half empty; otherwise one of the
   * scripts that answer each other would get each free place, and keep the queue full for ever.
   */
  private saturated: "actions" | "messages" | undefined = undefined;
  private readonly waiting = new Set<Deferred<void>>();

  constructor(
    private readonly runtime: ThreadRuntime,
    private readonly limits: Limits,
    concurrency: number,
    private readonly clientOf: (worker: number) => WorkerClient,
  ) {
    this.queue = new PQueue({ concurrency });
  }

  submit(audience: Audience, method: string, args: readonly unknown[], chain = 0): void {
    const { size } = audience;
    if (size === 0) return;
    const { actions, messages } = this.limits;
    if (chain > this.limits.chain) throw this.chainTooLong();
    if (size > 1 && this.saturated !== undefined) throw this.full(this.saturated);
    if (this.actions >= actions || this.messages + size > messages) {
      const limit = this.actions >= actions ? "actions" : "messages";
      if (size > 1 && this.actions > 0) this.saturated = limit;
      throw this.full(limit);
    }
    this.actions++;
    this.messages += size;
    const begin = (leaveQueue?: () => void): void => {
      const job = new Job(method, args, chain, () => {
        leaveQueue?.();
        this.finished(size);
      });
      audience.onWorkers?.forEach((nodes, worker) => this.clientOf(worker).accept(job, nodes));
      this.runtime.dispatch(job, audience.local);
    };
    // Holding a queue slot until the action ends takes several times the action's own memory, and matters only under a limit.
    void this.queue.add(this.queue.concurrency === Infinity ? () => begin() : () => new Promise<void>(begin));
  }

  busy(change: number): void {
    this.otherWork += change;
    this.noteIdleness();
  }

  idle(): Deferred<void> {
    const idle = new Deferred<void>(this.runtime.owner.system.host, `${this.runtime.owner.name} to be idle`);
    this.waiting.add(idle);
    idle.whenSettled(() => this.waiting.delete(idle));
    this.noteIdleness();
    return idle;
  }

  /** Fails every wait for `idle`, because the company is ending. */
  close(error: unknown): void {
    for (const idle of this.waiting) idle.reject(error);
  }

  private finished(size: number): void {
    this.actions--;
    this.messages -= size;
    if (this.saturated !== undefined && this[this.saturated] <= this.limits[this.saturated] / 2)
      this.saturated = undefined;
    this.noteIdleness();
  }

  private noteIdleness(): void {
    if (this.actions === 0 && this.otherWork === 0) for (const idle of this.waiting) idle.resolve();
  }

  private chainTooLong(): TroupeError {
    const { name } = this.runtime.owner;
    const text =
      `${name} has had ${this.limits.chain} yells in a row, each in answer to the last, which is its limits.chain. If ` +
      "a script makes a yell for each yell, break that loop; if it is meant, drive it by think or a timer, or raise the limit";
    return new TroupeError("full", text, { actor: name });
  }

  private full(limit: "actions" | "messages"): TroupeError {
    const { name } = this.runtime.owner;
    const text =
      `${name} has no room for more ${limit}: limits.${limit} is ${this.limits[limit]}. If scripts answer ` +
      "each message with more, as by a yell for each yell, break that loop; otherwise wait for idle, or raise the limit";
    return new TroupeError("full", text, { actor: name });
  }
}
