import PQueue from "p-queue";
import {
  Call,
  targetOf,
  checkChoice,
  checkCount,
  checkDuration,
  checkFunction,
  checkOptions,
  checkWaitOptions,
  DEFAULT_TIMEOUT,
  Deferred,
  dropWhenExpired,
  typedSpec,
} from "#core";
import { failureOf, Handle, invalid, Invocation, ExitMessage, request, RUNNING, Spec, Stop, undelivered } from "#core";
import type { Actor, Mail, Plan, Sender, Timed } from "#core";
import { TroupeError, type ChildSpec, type Future, type Operation, type Ref } from "troupe";
import { LoopTask } from "../loop/behavior.js";
import type { Outcome } from "../loop/callback.js";
import { UnorderedSupervisor, UnorderedSpec } from "./unordered.js";
import { task } from "../actor/actor-and-task.js";
import { answer, fail, LATER } from "../loop/reply.js";
import type { ChildState } from "./child.js";
import type { Rules } from "./supervision.js";

/** The limits on a task supervisor's jobs. */
export interface TaskSupervisorOptions {
  /** The first part of every job's path, if this is the root. */
  readonly name?: string | undefined;
  /** The most jobs that run at once. Infinity by default. */
  readonly concurrency?: number | undefined;
  /** The most jobs that wait for their turn. One more fails with `full`. Infinity by default. */
  readonly size?: number | undefined;
  /** The `timeout` of a job that has none of its own. Infinity by default. */
  readonly timeout?: number | undefined;
  /**
   * Whether, at a stop, each running job gets its `stopTimeout` to finish before it is cancelled. Jobs that wait are
   * cancelled at once either way. False by default.
   */
  readonly drain?: boolean | undefined;
}

/** The priority and limits of one job. */
export interface JobOptions {
  /** Among waiting jobs the highest goes first, and then the oldest. 0 by default. */
  readonly priority?: number | undefined;
  /** Milliseconds that the job may run, not counting its wait. Then it is stopped, and fails with `timeout`. */
  readonly timeout?: number | undefined;
  /** Aborting it fails the job with the signal's reason: a waiting job never starts, and a running one is stopped. */
  readonly signal?: AbortSignal | undefined;
}

/** A ref to a task supervisor. */
export interface TaskSupervisorRef extends Ref<never, void> {
  /**
   * Queues a job now, and gives its result or what it threw. It is never run twice. It fails with `cancelled` if the
   * supervisor stops first. A job that is stopped counts against `concurrency` until it has ended.
   */
  run<R>(job: (signal: AbortSignal) => R, options?: JobOptions): Future<Outcome<R>>;
  run<T>(job: ChildSpec<Ref<never, T>>, options?: JobOptions): Future<T>;
  countJobs(): Future<{ readonly running: number; readonly waiting: number }>;
}

/**
 * Describes a supervisor of one-off jobs. Each runs as a temporary child, so its failure harms no other.
 *
 * @example
 * const jobs = await system.start(taskSupervisor({ concurrency: 4 }));
 * const text = await jobs.run((signal) => readFile("notes.txt", { encoding: "utf8", signal }));
 */
export function taskSupervisor(options: TaskSupervisorOptions = {}): ChildSpec<TaskSupervisorRef> {
  checkOptions("taskSupervisor", options, ["name", "concurrency", "size", "timeout", "drain"]);
  const { name, concurrency = Infinity, size = Infinity, timeout = Infinity, drain = false } = options;
  const limits = {
    concurrency: checkCount("concurrency", concurrency, 1),
    size: checkCount("size", size, 0),
    timeout: checkDuration("timeout", timeout),
    drain: checkChoice("drain", drain, [true, false]),
  };
  return typedSpec(new TasksSpec(limits).with({ name }));
}

type Limits = Readonly<Record<"concurrency" | "size" | "timeout", number> & { drain: boolean }>;

class TasksSpec extends UnorderedSpec {
  constructor(private readonly limits: Limits) {
    super("task-supervisor", {});
  }

  plan(): Plan {
    return {
      createRef: (target) => new TasksHandle(target),
      body: (actor) => new TaskSupervisor(actor, this.rules, this.limits).run(),
    };
  }
}

export class TasksHandle extends Handle {
  run(job: unknown, options: JobOptions = {}): Future<unknown> {
    if (!(job instanceof Spec)) checkFunction("a job that is not a child spec", job);
    checkOptions("a job's options", options, ["priority", "timeout", "signal"]);
    const { priority = 0, timeout, signal } = options;
    checkWaitOptions("a job's options", { timeout, signal });
    if (!Number.isFinite(priority)) throw invalid("priority", "a finite number", priority);
    return request(targetOf(this), "run", new Invocation("run", [job, priority, timeout]), Infinity, signal);
  }

  countJobs(): Future<unknown> {
    return this.call("countJobs");
  }
}

/** A job is wanted for as long as its call is unsettled. Whatever settles that early ends the job. */
interface Job {
  readonly id: string;
  readonly spec: Spec;
  readonly call: Call;
  readonly timeout: number;
  /** The request, until the job is started. */
  request: Mail | undefined;
  /** Lets p-queue start the next job. Undefined while this one is still queued. */
  releaseQueue?: () => void;
  deadline?: Timed;
}

/**
 * p-queue decides who runs next. It is given neither the timeout nor the signal of a running job, because it would
 * start the next job while this one was still running.
 */
class TaskSupervisor extends UnorderedSupervisor {
  private readonly queue: PQueue;
  /** Those that wait and those that run. */
  private readonly jobs = new Map<string, Job>();
  private added = 0;

  constructor(
    actor: Actor,
    rules: Rules,
    private readonly limits: Limits,
  ) {
    super(actor, rules, []);
    this.queue = new PQueue({ concurrency: limits.concurrency });
    actor.addFinalizer({ release: () => this.release() });
  }

  override childDied(child: ChildState, instance: Actor, reason: unknown): void {
    const job = this.jobs.get(child.entry.id)!;
    this.dismiss(job);
    if (instance.exitKind === "returned") job.call.resolve(instance.result);
    else if (reason === "normal") job.call.resolve(undefined);
    else job.call.reject(failureOf(instance, reason));
    super.childDied(child, instance, reason);
  }

  protected override handle(message: unknown, sender: Sender): unknown {
    if (message instanceof ExitMessage) return super.handle(message, sender);
    if (message instanceof Invocation && sender instanceof Call) {
      if (message.name === "run") return this.submit(sender, message);
      const running = Math.min(this.jobs.size, this.limits.concurrency);
      if (message.name === "countJobs") return { running, waiting: this.jobs.size - running };
    }
    return undelivered(this.actor, message, sender, "unhandled");
  }

  protected override *terminate(): Operation<void> {
    this.queue.clear();
    const draining: Deferred<void>[] = [];
    for (const job of this.jobs.values()) {
      const instance = this.limits.drain ? this.children.get(job.id)?.instance : undefined;
      if (instance === undefined) job.call.reject(this.cancelled());
      else draining.push(this.drain(job, instance));
    }
    for (const ended of draining) yield* ended;
    yield* super.terminate();
  }

  /** Ends when the job has. It is stopped if its time runs out, or its call fails for another reason. */
  private drain({ call }: Job, instance: Actor): Deferred<void> {
    const { host } = this.actor.system;
    const ended = new Deferred<void>(host, `${instance.name} to finish`);
    instance.observe({ down: () => ended.resolve() });
    const time = instance.settings.stopTimeout ?? DEFAULT_TIMEOUT;
    const deadline = host.timers.after(time, () => call.reject(this.cancelled()));
    call.whenSettled(() => {
      host.timers.cancel(deadline);
      new Stop(instance, this.actor, "shutdown");
    });
    return ended;
  }

  private cancelled(): TroupeError {
    const { name } = this.actor;
    return new TroupeError("cancelled", `${name} stopped before the job had ended`, { actor: name });
  }

  /** After a kill, jobs that had not begun go back to the mailbox, if that is kept for the next instance. */
  private release(): void {
    const { actor } = this;
    this.queue.clear();
    if (!actor.settings.mailbox?.keep) return;
    const waiting = [...this.jobs.values()].filter(({ request, call }) => request !== undefined && !call.settled);
    actor.mailbox.putBack(waiting.map(({ request }) => request!));
  }

  private submit(call: Call, message: Invocation): unknown {
    const { actor } = this;
    const { concurrency, size } = this.limits;
    const [code, priority, timeout = this.limits.timeout] = message.args as [unknown, number, number?];
    if (call.settled) return undefined;
    if (this.jobs.size >= concurrency + size) return this.refuse("full", `has its size of ${size} jobs waiting`);
    let spec;
    try {
      spec = (code instanceof Spec ? (code as Spec) : (task(code as () => unknown) as Spec)).with(TEMPORARY);
    } catch (error) {
      return fail(error);
    }
    const request = { message, sender: call, context: actor.mailbox.context };
    const job: Job = { id: String(++this.added), spec, call, timeout, request };
    const waiting = new AbortController();
    this.jobs.set(job.id, job);
    // It fails only when the job is taken out of the queue, and its caller knows that already.
    this.queue.add(this.admission(job), { priority, signal: waiting.signal }).catch(() => {});
    call.whenSettled(() => this.cancel(job, waiting));
    if (actor.mailbox.bound?.dropsExpired) {
      const holds = (): boolean => job.request !== undefined && actor.status === RUNNING;
      dropWhenExpired(call, { holds, drop: () => undelivered(actor, message, call, "expired") });
    }
    return LATER;
  }

  /**
   * What p-queue runs: it has the loop start the job, in the context of the job's caller, and stays pending until it
   * ends.
   */
  private admission(job: Job): () => Promise<void> {
    const { propagator } = this.actor.system;
    const context = propagator?.current();
    const post = (): unknown => this.actor.post(new LoopTask(() => this.launch(job)));
    return () =>
      new Promise((resolve) => {
        job.releaseQueue = resolve;
        if (propagator === undefined) post();
        else propagator.run(context, post);
      });
  }

  private *launch(job: Job): Operation<void> {
    const { actor } = this;
    if (job.call.settled) return this.dismiss(job);
    job.request = undefined;
    const text = `job ${job.id} of ${actor.name} timed out after running for ${job.timeout} ms`;
    job.deadline = actor.system.host.timers.after(job.timeout, () => {
      job.call.reject(new TroupeError("timeout", text, { actor: actor.name }));
    });
    const started = yield* this.addChild(job.id, job.spec);
    if (started instanceof Handle) return;
    this.dismiss(job);
    answer(job.call, started);
  }

  private cancel(job: Job, waiting: AbortController): void {
    if (job.deadline !== undefined) this.actor.system.host.timers.cancel(job.deadline);
    if (!this.jobs.has(job.id) || this.actor.status > RUNNING) return;
    const instance = this.children.get(job.id)?.instance;
    if (instance !== undefined) new Stop(instance, this.actor, "shutdown");
    else if (job.releaseQueue === undefined) {
      this.dismiss(job);
      waiting.abort();
    }
  }

  private dismiss(job: Job): void {
    this.jobs.delete(job.id);
    job.releaseQueue?.();
  }
}

const TEMPORARY = { restart: "temporary" } as const;
