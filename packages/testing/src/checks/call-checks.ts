import { DEFAULT_TIMEOUT, type Call, type Tap } from "#core";
import { TroupeError } from "troupe";
import type { DecisionLog } from "../faults/decision-log.js";
import { isSupervisor } from "../faults/injector.js";
import type { Rules } from "../options.js";
import type { Trace } from "../report/trace.js";
import type { Strand } from "../virtual/strand.js";
import type { World } from "../virtual/world.js";
import { Violation } from "./violation.js";
import { describeEdges, describeWaits, findCycle, indent, isOpaque, isIdle, waitsOf, type WaitEdge } from "./waits.js";

/** Watches for calls that nobody answers, and for actors that wait on each other. */
export class CallChecks implements Tap {
  readonly open = new Map<Call, { readonly caller: Strand; readonly since: number }>();

  constructor(
    private readonly world: World,
    private readonly checks: Rules["checks"],
    private readonly log: DecisionLog,
    private readonly trace: Trace | undefined,
  ) {}

  called(call: Call): void {
    const { host } = this.world;
    const actor = call.caller?.actor;
    const caller = actor === undefined ? host.current : host.strandOf(actor);
    this.open.set(call, { caller, since: host.now() });
    this.trace?.calledBy(call, caller);
  }

  settled(call: Call): void {
    const entry = this.open.get(call);
    if (entry === undefined) return;
    this.open.delete(call);
    const code = call.failed && call.outcome instanceof TroupeError ? call.outcome.code : undefined;
    if (code !== "timeout" && code !== "cycle") return;
    const violation = this.cycleThrough(call, entry.caller) ?? this.neglected(call, entry.caller, entry.since);
    if (violation !== undefined) this.world.host.abort(violation);
  }

  /** Actors that wait in a cycle now. */
  deadlock(): Violation | undefined {
    if (!this.checks.deadlock) return undefined;
    for (const strand of this.world.strands) {
      const cycle = findCycle(this.world.host, strand, waitsOf(strand));
      if (cycle !== undefined) return deadlockOf(cycle);
    }
    return undefined;
  }

  /** An actor's call without a timeout may be a long poll, so while the system runs only the test's calls count. */
  unanswered(ended: boolean): Violation | undefined {
    if (!this.checks.unanswered) return undefined;
    const left = [...this.open].filter(([, { caller }]) => ended || caller === this.world.host.test);
    if (left.length === 0) return undefined;
    const lines = left.map(([call, { caller }]) => `${caller.name} waits for ${call.description}`);
    return new Violation("unanswered", `a call is never answered:${indent(lines)}`);
  }

  /** Why `what` cannot go on, when nothing can run and no timer is set. */
  stuck(what: string): Violation {
    const text = `deadlock: ${what} waits, but nothing can run and no timer is set${indent(describeWaits(this.world))}`;
    return this.deadlock() ?? this.unanswered(false) ?? new Violation("deadlock", text);
  }

  /** A cycle that a timeout or the kernel has just broken. One with a supervisor in it is part of a restart. */
  private cycleThrough(call: Call, caller: Strand): Violation | undefined {
    if (!this.checks.deadlock || call.deferredBy !== undefined) return undefined;
    const wait = caller.actor?.wait;
    if (wait !== call && wait !== undefined && !isOpaque(wait)) return undefined;
    const cycle = findCycle(this.world.host, caller, [{ description: call.description, target: call.callee }]);
    return cycle?.every(({ strand }) => !isSupervisor(strand.actor)) ? deadlockOf(cycle) : undefined;
  }

  /**
   * Reports a call that its server deferred or ignored until the default timeout, when no fault had made anything late.
   */
  private neglected(call: Call, caller: Strand, since: number): Violation | undefined {
    const server = call.deferredBy ?? call.callee.actor;
    const idle = server?.sender === call && isIdle(server.wait);
    const byDefault = Math.round(this.world.host.now() - since) === DEFAULT_TIMEOUT;
    if (!this.checks.unanswered || this.log.slowed || !byDefault || !(call.deferredBy || idle)) return undefined;
    const text = `${call.callee.name} took the call to ${call.name} from ${caller.name}, and went on without answering`;
    return new Violation("unanswered", `${text}. It timed out after ${DEFAULT_TIMEOUT} ms`);
  }
}

function deadlockOf(cycle: readonly WaitEdge[]): Violation {
  return new Violation("deadlock", `deadlock:${indent(describeEdges(cycle))}`);
}
