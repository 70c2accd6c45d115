import { ActorSelf, targetOf, Deferred, isExit, specOf, Start, Stop, undelivered } from "#core";
import type { Actor, Call, Pending } from "#core";
import { createBell, ring } from "#threads";
import type { Exit, Operation, Ref, Self } from "troupe";
import { supervisor } from "troupe/behaviors";
import { onThread } from "troupe/threads";
import type { CompanyApi } from "../company/api.js";
import type { CompanyState } from "../company/state.js";
import type { TreeNode } from "../company/tree.js";
import type { Job } from "../scripts/job.js";
import {
  createFlag,
  markUnloaded,
  setFlag,
  type WorkerSetup,
  type Flag,
  type WorkerCommand,
  type Report,
  type NumberedCommand,
} from "./protocol.js";

/** The built file, also when a test runner has loaded this one from its source. */
const WORKER_MAIN = new URL("../../../../dist/dialogue/src/workers/main.js", import.meta.url);

/** A worker, as its company sees it. A supervisor keeps a thread running, and this gives each new one its actors. */
export class WorkerClient {
  private readonly actor: Actor;
  private readonly supervisor: Actor;
  private readonly bell = createBell();
  private readonly actors = new Map<TreeNode, Flag>();
  /** Undefined until a thread has reported, and between two threads. */
  private workerMain: Ref<NumberedCommand> | undefined = undefined;
  /** The jobs that wait for a thread to start. */
  private backlog: [Job, TreeNode[]][] = [];
  /** What to do when a command has been carried out, or has been `lost` with its thread. */
  private readonly unanswered = new Map<number, (lost: boolean) => void>();
  private nextCommandId = 0;
  /** This thread's part of the company's `busy` count. Starting the thread counts as one. */
  private work = 0;

  constructor(
    private readonly companyState: CompanyState,
    worker: number,
  ) {
    const { runtime } = companyState;
    const { system } = runtime.owner;
    const { watchdog, heapLimit, restartLimit, backoff } = companyState.settings.threads;
    const name = `${runtime.rules.path}/worker${worker}`;
    this.actor = runtime.spawn(`${name}/liaison`, (actor) =>
      this.serve(new ActorSelf(actor) as Self as Self<Report | Exit>),
    );
    const scripts = new Map([...runtime.rules.scripts].filter(([, script]) => typeof script === "string"));
    const setup: WorkerSetup = {
      client: this.actor.ref as never,
      bell: this.bell,
      rules: { ...runtime.rules, scripts },
    };
    // The director bounds what is on its way.
    const thread = onThread(WORKER_MAIN, { name, watchdog, heapLimit, buffer: Infinity }).workerMain!(setup);
    const spec = specOf("a worker", supervisor({ name, restartLimit, backoff, children: { thread } }));
    this.supervisor = new Start(system, spec, spec.plan(system, name), runtime.owner).actor;
    this.busy(1);
    for (const actor of [this.actor, this.supervisor]) {
      actor.observe({
        down: (reason) => {
          if (!runtime.closing) companyState.stop(reason);
          this.threadLost();
        },
      });
    }
  }

  addActor(node: TreeNode): void {
    this.actors.set(node, createFlag(node.parts.length));
    this.sendActor(node);
  }

  publish(node: TreeNode): void {
    setFlag(this.actors.get(node)!, node);
  }

  setLocked(node: TreeNode, locked: boolean): void {
    if (this.workerMain !== undefined) this.command(["lock", node.key.serial, locked], () => {});
  }

  /** Sends the job to all of `nodes` in one command. */
  accept(job: Job, nodes: TreeNode[]): void {
    job.share();
    if (this.workerMain === undefined) this.backlog.push([job, nodes]);
    else this.sendJob(job, nodes);
  }

  /** Unloads the actor's scripts on the worker. The result settles when they have ended. */
  removeActor(node: TreeNode): Pending<void> | undefined {
    this.actors.delete(node);
    if (this.workerMain === undefined) return undefined;
    const ended = new Deferred<void>(this.actor.system.host, `${node.actor.name} to end`);
    this.command(["remove", node.key.serial], () => ended.resolve());
    return ended;
  }

  stop(): Pending<void> {
    for (const [job, nodes] of this.backlog.splice(0)) this.drop(job, nodes);
    return new Stop(this.supervisor, this.companyState.runtime.owner, "shutdown");
  }

  private *serve(self: Self<Report | Exit>): Operation<void> {
    for (;;) {
      const report = yield* self.receive();
      if (isExit(report)) {
        if (report.from === this.workerMain) this.threadLost();
      } else if (report[0] === "done") this.settle(report[1], false);
      else if (report[0] === "busy") this.busy(report[1]);
      else if (report[0] === "ask") this.answer(this.actor.sender as Call, report[1], report[2]);
      else {
        self.watch(report[1]);
        this.threadStarted(report[1]);
      }
    }
  }

  private answer(call: Call, method: keyof CompanyApi, args: unknown[]): void {
    try {
      call.resolve(Reflect.apply(this.companyState[method] as () => unknown, this.companyState, args));
    } catch (error) {
      call.reject(error);
    }
    if (this.workerMain !== undefined) ring(this.workerMain, this.bell);
  }

  private threadStarted(workerMain: Ref<NumberedCommand>): void {
    // A thread may have come and gone before its first report was read.
    this.threadLost();
    this.workerMain = workerMain;
    for (const node of this.actors.keys()) this.sendActor(node);
    for (const [job, nodes] of this.backlog.splice(0)) this.sendJob(job, nodes);
    this.busy(-1);
  }

  /** The thread has died. What it had been given is not given again, since that may be what killed it. */
  private threadLost(): void {
    this.workerMain = undefined;
    this.busy(1 - this.work);
    for (const commandId of this.unanswered.keys()) this.settle(commandId, true);
  }

  private sendActor(node: TreeNode): void {
    if (this.workerMain === undefined) return;
    this.companyState.busy(1);
    this.command(["add", node.key, node.parts, this.actors.get(node)!], () => this.companyState.busy(-1));
    if (this.companyState.tree.locked.has(node.key.id)) this.setLocked(node, true);
  }

  private sendJob(job: Job, nodes: TreeNode[]): void {
    const present = nodes.filter((node) => !node.removed || undelivered(node.actor, job.contents, undefined, "dead"));
    const serials = present.map((node) => node.key.serial);
    this.command(["act", serials, job.method, job.args, job.chain], (lost) =>
      lost ? this.drop(job, present) : job.finish(),
    );
  }

  /** A removal and an unload need no thread, so they hold although the job is lost. */
  private drop(job: Job, nodes: TreeNode[]): void {
    const method = [job.method, ...job.args].find((part) => part !== "async");
    for (const node of nodes) {
      if (method === "remove") this.companyState.remove(node.key);
      else if (method === "unload" && !node.removed) markUnloaded(this.actors.get(node)!);
      else undelivered(node.actor, job.contents, undefined, "dead");
    }
    job.finish();
  }

  private command(command: WorkerCommand, done: (lost: boolean) => void): void {
    const commandId = this.nextCommandId++;
    this.unanswered.set(commandId, done);
    // A refused delivery has been reported already.
    if (!targetOf(this.workerMain).deliver([commandId, ...command], undefined)) this.settle(commandId, false);
  }

  private settle(commandId: number, lost: boolean): void {
    const done = this.unanswered.get(commandId);
    this.unanswered.delete(commandId);
    done?.(lost);
  }

  private busy(change: number): void {
    this.work += change;
    this.companyState.busy(change);
  }
}
