import { ActorSelf, targetOf, Deferred, isExit, specOf, Start, Stop, undelivered } from "#core";
import type { Actor, Call, Pending } from "#core";
import { createBell, ring } from "#threads";
import type { Exit, Operation, Ref, Self } from "troupe";
import { supervisor } from "troupe/behaviors";
import { onThread } from "troupe/threads";
import type { CompanyState } from "../company/state.js";
import type { Job } from "../scripts/job.js";
import type { CompanyApi } from "../company/api.js";
import {
  createFlag,
  setFlag,
  type WorkerSetup,
  type Flag,
  type WorkerCommand,
  type Report,
  type Ticketed,
} from "./protocol.js";
import type { TreeNode } from "../company/tree.js";

/** The built file, also when a test runner has loaded this one from its source. */
const STAGEHAND = new URL("../../../../dist/dialogue/src/workers/main.js", import.meta.url);

/** A worker, as its company sees it. A supervisor keeps a thread running, and this gives each new one its actors. */
export class WorkerClient {
  private readonly actor: Actor;
  private readonly supervisor: Actor;
  private readonly bell = createBell();
  private readonly residents = new Map<TreeNode, { readonly flag: Flag; hired: boolean }>();
  /** Undefined until a thread has reported, and between two threads. */
  private workerMain: Ref<Ticketed> | undefined = undefined;
  /** What waits for a thread. */
  private backlog: [Job, TreeNode[]][] = [];
  /** What to do when an order has been carried out, or has been `lost` with its thread. */
  private readonly tickets = new Map<number, (lost: boolean) => void>();
  private nextTicket = 0;
  /** How much of the company's other work is the thread's. Its start counts as one. */
  private work = 0;

  constructor(
    private readonly hub: CompanyState,
    worker: number,
  ) {
    const { venue } = hub;
    const { system } = venue.owner;
    const { watchdog, heapLimit, restartLimit, backoff } = hub.settings.threads;
    const name = `${venue.rules.path}/worker${worker}`;
    this.actor = venue.spawn(`${name}/liaison`, (actor) =>
      this.serve(new ActorSelf(actor) as Self as Self<Report | Exit>),
    );
    const scripts = new Map([...venue.rules.scripts].filter(([, script]) => typeof script === "string"));
    const briefing: WorkerSetup = {
      liaison: this.actor.ref as never,
      bell: this.bell,
      rules: { ...venue.rules, scripts },
    };
    // The director bounds what is on its way.
    const thread = onThread(STAGEHAND, { name, watchdog, heapLimit, buffer: Infinity }).stagehand!(briefing);
    const spec = specOf("a worker", supervisor({ name, restartLimit, backoff, children: { thread } }));
    this.supervisor = new Start(system, spec, spec.plan(system, name), venue.owner).actor;
    this.busy(1);
    for (const actor of [this.actor, this.supervisor]) {
      actor.observe({
        down: (reason) => {
          if (!venue.closing) hub.stop(reason);
          this.lose();
        },
      });
    }
  }

  hire(member: TreeNode): void {
    this.residents.set(member, { flag: createFlag(), hired: false });
    this.sendOver(member);
  }

  publish(member: TreeNode): void {
    setFlag(this.residents.get(member)!.flag, member);
  }

  /** One order takes the job to all of `members`. */
  take(job: Job, members: TreeNode[]): void {
    job.share();
    if (this.workerMain === undefined) this.backlog.push([job, members]);
    else this.act(job, members);
  }

  /** Unloads its scripts, and gives their end. */
  dismiss(member: TreeNode): Pending<void> | undefined {
    this.residents.delete(member);
    if (this.workerMain === undefined) return undefined;
    const ended = new Deferred<void>(this.actor.system.host, `${member.actor.name} to end`);
    this.order(["dismiss", member.key.serial], () => ended.resolve());
    return ended;
  }

  stop(): Pending<void> {
    for (const [job, members] of this.backlog.splice(0)) this.drop(job, members);
    return new Stop(this.supervisor, this.hub.venue.owner, "shutdown");
  }

  private *serve(self: Self<Report | Exit>): Operation<void> {
    for (;;) {
      const report = yield* self.receive();
      if (isExit(report)) {
        if (report.from === this.workerMain) this.lose();
      } else if (report[0] === "done") this.redeem(report[1], false);
      else if (report[0] === "busy") this.busy(report[1]);
      else if (report[0] === "ask") this.answer(this.actor.sender as Call, report[1], report[2]);
      else {
        self.watch(report[1]);
        this.greet(report[1]);
      }
    }
  }

  private answer(call: Call, method: keyof CompanyApi, args: unknown[]): void {
    try {
      call.resolve(Reflect.apply(this.hub[method] as () => unknown, this.hub, args));
    } catch (error) {
      call.reject(error);
    }
    if (this.workerMain !== undefined) ring(this.workerMain, this.bell);
  }

  private greet(workerMain: Ref<Ticketed>): void {
    // A thread may have come and gone before its first report was read.
    this.lose();
    this.workerMain = workerMain;
    for (const member of this.residents.keys()) this.sendOver(member);
    for (const [job, members] of this.backlog.splice(0)) this.act(job, members);
    this.busy(-1);
  }

  /** The thread has died. What it had been given is not given again, since that may be what killed it. */
  private lose(): void {
    this.workerMain = undefined;
    this.busy(1 - this.work);
    for (const ticket of this.tickets.keys()) this.redeem(ticket, true);
  }

  private sendOver(member: TreeNode): void {
    const resident = this.residents.get(member)!;
    if (this.workerMain === undefined) return;
    this.hub.busy(1);
    this.order(["hire", member.key, member.parts, resident.flag, resident.hired], () => this.hub.busy(-1));
    resident.hired = true;
  }

  private act(job: Job, members: TreeNode[]): void {
    const present = members.filter(
      (member) => !member.removed || undelivered(member.actor, job.contents, undefined, "dead"),
    );
    const serials = present.map((member) => member.key.serial);
    this.order(["act", serials, job.method, job.args, job.chain], (lost) =>
      lost ? this.drop(job, present) : job.finish(),
    );
  }

  private drop(job: Job, members: TreeNode[]): void {
    for (const member of members) undelivered(member.actor, job.contents, undefined, "dead");
    job.finish();
  }

  private order(order: WorkerCommand, done: (lost: boolean) => void): void {
    const ticket = this.nextTicket++;
    this.tickets.set(ticket, done);
    // Whoever refuses it has reported that.
    if (!targetOf(this.workerMain).deliver([ticket, ...order], undefined)) this.redeem(ticket, false);
  }

  private redeem(ticket: number, lost: boolean): void {
    const done = this.tickets.get(ticket);
    this.tickets.delete(ticket);
    done?.(lost);
  }

  private busy(change: number): void {
    this.work += change;
    this.hub.busy(change);
  }
}
