import fc from "fast-check";
import { targetOf, show } from "#core";
import { TroupeError, type SystemOptions } from "troupe";
import { CallChecks } from "../checks/call-checks.js";
import { Conditions } from "../checks/conditions.js";
import { TreeChecks } from "../checks/tree-checks.js";
import { Violation } from "../checks/violation.js";
import { describeWaits, indent } from "../checks/waits.js";
import { Injector } from "../faults/injector.js";
import type { Rules, Simulation } from "../options.js";
import { Trace } from "../report/trace.js";
import type { TestKernel } from "../unit/test-system.js";
import { World } from "../virtual/world.js";
import type { Chooser } from "./decisions.js";

/** How many times the clock jumps, with faults still on, after `run` has returned. A periodic timer never runs out. */
const JUMPS_AFTER_RUN = 50;
/**
 * Bounds the clock jumps after the shutdown, in which timers may end by themselves, and a failed run's cleanup turns.
 */
const CLEANUP_LIMIT = 1000;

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
  readonly conditions = new Conditions();
  readonly tree: TreeChecks;
  violation: Violation | undefined = undefined;
  private readonly calls: CallChecks;
  private readonly system: TestKernel;

  constructor(
    private readonly rules: Rules,
    /** Seeds `Math.random` and the jitter of backoff. */
    readonly seed: number,
    choose: Chooser,
    traced: boolean,
  ) {
    super(seed, rules.system);
    this.trace = traced ? new Trace(this.host) : undefined;
    const injector = (this.injector = new Injector(this.host, rules, choose, this.trace));
    this.calls = new CallChecks(this, rules.checks, injector, this.trace);
    this.tree = new TreeChecks(this, rules.checks, injector);
    this.system = this.addSystem();
    this.host.hooks = {
      admits: (strand) => injector.admits(strand),
      stepped: () => this.stepped(),
      faultPoint: (name) => injector.point("fault-point", name) > 0,
    };
  }

  override addSystem(options?: SystemOptions): TestKernel {
    const system = super.addSystem(options);
    for (const tap of [this.trace, this.calls, this.injector]) if (tap !== undefined) system.tap(tap);
    system.subscribe((event) => {
      if (event.type === "spawn") this.injector.spawned(targetOf(event.ref).actor!);
      this.trace?.onEvent(event);
      if (this.injector.phase !== "shutdown") this.tree.onEvent(event);
    });
    return system;
  }

  override fault(name: string, sizes: readonly number[]): number {
    return this.injector.point("fault-point", name, sizes);
  }

  override vary(name: string, sizes: readonly number[]): number {
    return this.injector.point("vary", name, sizes);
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
      this.violation = error instanceof Violation ? error : exception("a timer's callback threw", error);
      this.note("test", `fails: ${this.violation.text.split("\n")[0]!.replace(/:$/, "")}`);
      await this.abandon();
    }
  }

  private async work(workload: unknown): Promise<void> {
    const { host, tree, conditions } = this;
    const simulation: Simulation = {
      system: this.system,
      always: (name, condition) => conditions.add("always", name, condition),
      eventually: (name, condition) => conditions.add("eventually", name, condition),
    };
    await this.complete("run", () => this.rules.run(simulation, workload));
    const limit = host.now() + this.rules.settleTimeout;
    await this.quiesce();
    for (let jumps = 0; jumps < JUMPS_AFTER_RUN && !tree.gaveUp && host.jump(limit); jumps++) await this.quiesce();
  }

  private async calm(): Promise<void> {
    const { host, tree, calls, conditions, injector } = this;
    injector.phase = "calm";
    if (injector.faults > 0) this.note("system", "has no more faults");
    for (const heal of this.healers) heal();
    const deadline = Math.max(host.now(), injector.slowUntil) + this.rules.settleTimeout;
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
      while (!tree.gaveUp && !reached.settled && host.jump());
    }
  }

  private async end(): Promise<void> {
    const { host, tree, calls } = this;
    this.injector.phase = "shutdown";
    this.note("system", "shuts down");
    await this.complete("the shutdown", () => this.shutdown());
    const limit = host.now() + this.rules.settleTimeout;
    for (let jumps = 0; ; jumps++) {
      await this.quiesce();
      const problem = calls.unanswered(true) ?? tree.leftovers();
      if (problem === undefined) return;
      if (jumps === CLEANUP_LIMIT || !host.jump(limit)) throw problem;
    }
  }

  /** Kills what a failed run has left, so that its cleanup runs. None of that is part of the timeline. */
  private async abandon(): Promise<void> {
    const { host } = this;
    this.trace?.close();
    host.hooks = undefined;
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
      if (outcome !== undefined) throw exception(`${what} threw`, outcome.error, this.injector.faults > 0);
      if (!this.host.jump()) throw this.calls.stuck(what);
    }
  }

  private get isOver(): boolean {
    return this.tree.gaveUp && this.injector.phase !== "shutdown";
  }

  private quiesce(enough?: () => boolean): Promise<void> {
    return this.host.quiesce(() => this.isOver || enough?.() === true);
  }

  private stepped(): void {
    const { host } = this;
    if (this.injector.phase !== "shutdown") {
      this.tree.watchRoots();
      const violation = this.conditions.brokenInvariant();
      if (violation !== undefined) host.abort(violation);
    }
    if (host.turns <= this.rules.maxSteps) return;
    const text = `the run has taken ${this.rules.maxSteps} steps, and is not over. If it needs more, raise maxSteps`;
    host.abort(this.calls.deadlock() ?? new Violation("steps", text + indent(describeWaits(this))));
  }
}

export function exception(what: string, error: unknown, underFaults = false): Violation {
  const expected = underFaults && error instanceof TroupeError && ["exited", "timeout", "noproc"].includes(error.code);
  const hint = expected ? ["A call can fail under faults. Where a real client would live with that, catch it."] : [];
  if (fc.PreconditionFailure.isFailure(error)) hint.push("fc.pre cannot skip a run. Filter the workload, or return.");
  return new Violation("exception", `${what}:${indent([...show(error).split("\n"), ...hint])}`, what, error);
}

function overdue({ check, text, name, cause }: Violation): Violation {
  return new Violation(check, `${text}\nTimers were still set when settleTimeout ran out.`, name, cause);
}
