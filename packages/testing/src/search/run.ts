import fc from "fast-check";
import { targetOf, show } from "#core";
import { TroupeError, type SystemOptions } from "troupe";
import { CallChecks } from "../checks/call-checks.js";
import { Conditions } from "../checks/conditions.js";
import { TreeChecks } from "../checks/tree-checks.js";
import { Violation } from "../checks/violation.js";
import { describeWaits, indent } from "../checks/waits.js";
import { DecisionLog } from "../faults/decision-log.js";
import { Injector } from "../faults/injector.js";
import { SimulatedIo } from "../faults/io.js";
import type { Rules, Simulation } from "../options.js";
import { Trace } from "../report/trace.js";
import type { TestKernel } from "../unit/test-system.js";
import { World } from "../virtual/world.js";
import type { Chooser } from "./decisions.js";
import { ScheduleHash } from "./schedule-hash.js";

/** How many times the clock jumps, with faults still on, after `run` has returned. A periodic timer never runs out. */
const JUMPS_AFTER_RUN = 50;
/**
 * Bounds the clock jumps after the shutdown, in which timers may end by themselves, and a failed run's cleanup turns.
 */
const CLEANUP_LIMIT = 1000;
/** With more jumps than this during its pauses, a run that uses up its steps has done so by waiting, not by a bug. */
const JUMPS_IN_PAUSES = 1000;

/** How much a run writes down. Each level is several times slower than the one before. */
export type Detail = "none" | "timeline" | "sources";

/**
 * One run of a property. It has three phases:
 *
 *   work      The user's `run`, and then what it has set going, under faults.
 *   calm      No faults. The system must recover within `settleTimeout`.
 *   shutdown  Under faults again. Nothing may be left.
 */
export class Run extends World {
  readonly trace: Trace | undefined;
  readonly injector: Injector;
  readonly log: DecisionLog;
  readonly schedule = new ScheduleHash();
  readonly conditions: Conditions;
  readonly tree: TreeChecks;
  violation: Violation | undefined = undefined;
  /** Timers ticked through a pause until the steps were used up. That is no failure, and the rest was not judged. */
  cutShort = false;
  private jumpsInPauses = 0;
  private readonly calls: CallChecks;
  private readonly system: TestKernel;

  constructor(
    readonly rules: Rules,
    /** Seeds `Math.random` and the jitter of backoff. */
    readonly seed: number,
    chooser: Chooser,
    detail: Detail,
  ) {
    super(seed, rules.system);
    const { host, schedule } = this;
    const trace = (this.trace = detail === "none" ? undefined : new Trace(host, detail === "sources"));
    const log = (this.log = new DecisionLog(host, rules, chooser));
    const injector = (this.injector = new Injector(this, rules, log, schedule, trace));
    const io = new SimulatedIo(host, injector, trace);
    this.conditions = new Conditions(detail === "sources");
    this.calls = new CallChecks(this, rules.checks, log, trace);
    this.tree = new TreeChecks(this, rules.checks, log, trace);
    this.system = this.addSystem();
    host.io = (name, effect, options) => io.perform(name, effect, options);
    host.hooks = {
      admits: (strand) => injector.admits(strand),
      turned: (strand, promises) => injector.turned(strand, promises),
      ranCode: () => injector.busy,
      stepped: (drained) => this.stepped(drained),
      reacting(author) {
        schedule.reaction(injector.states.of(author).counters);
        chooser.order?.reacting?.(host.ready.head !== undefined);
      },
      faultPoint: (name) => injector.namedPoint("fault-point", name) > 0,
      timerSet: (timer) => injector.timerSet(timer),
      lateness: (timer) => injector.lateness(timer),
    };
  }

  protected override createSystem(options: SystemOptions): TestKernel {
    const system = super.createSystem(options);
    for (const tap of [this.trace, this.calls, this.injector]) if (tap !== undefined) system.tap(tap);
    system.subscribe((event) => {
      if (event.type === "spawn") this.injector.states.ofActor(targetOf(event.ref).actor!);
      this.trace?.onEvent(event);
      if (this.log.phase !== "shutdown") this.tree.onEvent(event);
    });
    return system;
  }

  override fault(name: string, sizes: readonly number[]): number {
    return this.injector.namedPoint("fault-point", name, sizes);
  }

  override vary(name: string, sizes: readonly number[]): number {
    return this.injector.namedPoint("vary", name, sizes);
  }

  override note(about: string, text: string): void {
    this.trace?.note(about, text);
  }

  async execute(workload: unknown): Promise<void> {
    try {
      await this.work(workload);
      if (!this.tree.gaveUp) await this.calm();
      await this.end();
    } catch (error) {
      const violation = error instanceof Violation ? error : exception("a timer's callback threw", error);
      this.cutShort =
        violation.check === "steps" && this.jumpsInPauses > JUMPS_IN_PAUSES && this.rules.token === undefined;
      if (!this.cutShort) this.violation = violation;
      this.note("test", this.cutShort ? "is cut short" : `fails: ${violation.text.split("\n")[0]!.replace(/:$/, "")}`);
      await this.abandon();
    }
  }

  private async work(workload: unknown): Promise<void> {
    const { host, tree, conditions, log } = this;
    const simulation: Simulation = {
      system: this.system,
      always: (name, condition) => conditions.add("always", name, condition),
      eventually: (name, condition) => conditions.add("eventually", name, condition),
      sometimes: (name, condition) => conditions.add("sometimes", name, condition),
    };
    await this.complete("run", () => this.rules.run(simulation, workload));
    const returned = host.now();
    const limit = (): number => Math.max(returned, log.lateUntil) + this.rules.settleTimeout;
    await this.quiesce();
    for (
      let jumps = 0;
      (jumps < JUMPS_AFTER_RUN || host.now() < log.lateUntil) && !tree.gaveUp && this.jump(limit());
    ) {
      if (host.now() >= log.lateUntil) jumps++;
      await this.quiesce();
    }
  }

  private async calm(): Promise<void> {
    const { host, tree, calls, conditions, log } = this;
    log.phase = "calm";
    if (log.faults > 0) this.note("system", "has no more faults");
    for (const heal of this.healers) heal();
    const deadline = Math.max(host.now(), log.slowUntil) + this.rules.settleTimeout;
    if (this.healers.length > 0) await this.quiesce();
    for (let pause = 1; !tree.gaveUp; pause *= 2) {
      let problem = calls.deadlock() ?? tree.broken();
      if (conditions.eventually.length > 0) problem ??= await this.complete("eventually", () => conditions.unmetGoal());
      problem ??= calls.unanswered(false) ?? tree.orphans();
      if (problem === undefined || tree.gaveUp) return;
      // Check again after twice the last pause, or at the next timer if that is later.
      if (Math.ceil(host.now()) >= deadline) throw host.nextDue === Infinity ? problem : overdue(problem);
      const until = Math.min(Math.max(host.now() + pause, host.nextDue), deadline);
      const reached = host.waitForClock(until - host.now());
      do await this.quiesce();
      while (!tree.gaveUp && !reached.settled && this.jump());
    }
  }

  private async end(): Promise<void> {
    const { host, tree, calls, log } = this;
    log.phase = "shutdown";
    this.note("system", "shuts down");
    await this.complete("the shutdown", () => this.shutdown());
    const ended = host.now();
    for (let jumps = 0; ; jumps += Number(host.now() >= log.lateUntil)) {
      await this.quiesce();
      const problem = calls.unanswered(true) ?? tree.leftovers();
      if (problem === undefined) return;
      const limit = Math.max(ended, log.lateUntil) + this.rules.settleTimeout;
      if (jumps === CLEANUP_LIMIT || !this.jump(limit)) throw problem;
    }
  }

  /** Kills what a failed run has left, so that its cleanup runs. None of that is part of the timeline. */
  private async abandon(): Promise<void> {
    const { host } = this;
    this.trace?.close();
    host.hooks = host.io = undefined;
    for (const system of this.systems) system.taps = undefined;
    for (const strand of this.strands) {
      strand.actor?.kill();
      host.ready.add(strand);
    }
    const limit = host.turns + CLEANUP_LIMIT;
    await host.quiesce(() => host.turns > limit).catch(() => {});
  }

  /** Runs some of the test's own code to its end, unless a tree gives up first. */
  private async complete<T>(what: string, code: () => T | PromiseLike<T>): Promise<T | undefined> {
    const launched = this.launch(code);
    while (true) {
      await this.quiesce(() => launched.outcome !== undefined);
      const { outcome } = launched;
      if (this.isOver) return undefined;
      if (outcome !== undefined && "value" in outcome) return outcome.value;
      if (outcome !== undefined) throw exception(`${what} threw`, outcome.error, this.log.faults > 0);
      if (!this.jump()) throw this.calls.stuck(what);
    }
  }

  private jump(limit?: number): boolean {
    if (this.host.now() < this.log.slowUntil) this.jumpsInPauses++;
    return this.host.jump(limit);
  }

  private get isOver(): boolean {
    return this.tree.gaveUp && this.log.phase !== "shutdown";
  }

  private quiesce(enough?: () => boolean): Promise<void> {
    return this.host.quiesce(() => this.isOver || enough?.() === true);
  }

  /** Conditions are judged only when no reaction waits, since no other code can count on a state between two. */
  private stepped(drained: boolean): void {
    const { host } = this;
    if (this.log.phase !== "shutdown") {
      this.tree.watchRoots();
      const violation = drained ? (this.conditions.brokenInvariant() ?? this.conditions.noteReached()) : undefined;
      if (violation !== undefined) host.abort(violation);
    }
    if (host.turns <= this.rules.maxSteps) return;
    const text = `the run has taken ${this.rules.maxSteps} steps, and is not over. If it needs more, raise maxSteps`;
    host.abort(this.calls.deadlock() ?? new Violation("steps", text + indent(describeWaits(this))));
  }
}

export function exception(what: string, error: unknown, underFaults = false): Violation {
  const expected =
    underFaults && error instanceof TroupeError && ["exited", "timeout", "noproc", "injected"].includes(error.code);
  const hint = expected ? ["A call can fail under faults. Where a real client would live with that, catch it."] : [];
  if (fc.PreconditionFailure.isFailure(error)) hint.push("fc.pre cannot skip a run. Filter the workload, or return.");
  return new Violation("exception", `${what}:${indent([...show(error).split("\n"), ...hint])}`, what, error);
}

function overdue({ check, text, name, cause, source }: Violation): Violation {
  return new Violation(check, `${text}\nTimers were still set when settleTimeout ran out.`, name, cause, source);
}
