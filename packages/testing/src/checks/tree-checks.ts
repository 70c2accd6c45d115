import { Supervision } from "#behaviors";
import { targetOf, DOOMED, isOrderly, RUNNING, show, type Actor, type Address } from "#core";
import { TroupeError, type SystemEvent } from "troupe";
import type { DecisionLog } from "../faults/decision-log.js";
import type { Rules } from "../options.js";
import type { Trace } from "../report/trace.js";
import type { World } from "../virtual/world.js";
import { Violation } from "./violation.js";
import { indent } from "./waits.js";

/** Watches that trees heal, and that nothing is left behind. */
export class TreeChecks {
  /** Faults have ended a tree, as its own limits say they may. Nothing more can be asked of it. */
  gaveUp = false;
  /** The top-level actors that came from a spec, and whether each has finished starting. */
  private readonly roots = new Map<Actor, boolean>();
  /** Actors without a parent, and the supervised actor that spawned each. */
  private readonly unlinked = new Map<Actor, { readonly spawner: Actor; readonly address: Address }>();
  /** For each child, how many of its failures no injected fault explains, and the latest of them. */
  private readonly failures = new Map<string, { count: number; reason: unknown }>();

  constructor(
    private readonly world: World,
    private readonly checks: Rules["checks"],
    private readonly log: DecisionLog,
    private readonly trace: Trace | undefined,
  ) {}

  onEvent(event: SystemEvent): void {
    const actor = targetOf(event.ref).actor;
    if (event.type === "spawn" && actor !== undefined && actor.parent === undefined) this.spawned(actor);
    if (event.type === "start" && this.roots.has(actor!)) this.roots.set(actor!, true);
    if (event.type === "restart" && event.delay > 0) this.log.slowed = true;
    if (event.type === "restart") this.failed(event.ref.name, event.reason);
    if (event.type !== "give-up") return;
    this.failed(event.child.name, event.reason);
    if (this.roots.has(actor!)) this.rootDied(actor!, `gave up after ${event.child.name} exited`, event.reason);
  }

  /** Notices a root that has begun to die, before anyone who depends on it can. */
  watchRoots(): void {
    for (const [root, started] of this.roots) {
      if (root.status < DOOMED) continue;
      const { host } = this.world;
      const kills = this.log.taken.filter(({ kind }) => kind === "kill" || kind === "process-death");
      const struck = kills.some(({ who }) => who === host.strandOf(root).name);
      const killedByFault = struck || (host.current !== host.test && kills.length > 0);
      // A start that fails without any fault is thrown at the test, which may expect it.
      const intended = root.reason === "killed" ? !killedByFault : !started && this.log.faults === 0;
      if (isOrderly(root.reason) || intended) this.roots.delete(root);
      else this.rootDied(root, "exited", root.reason);
    }
  }

  /** Children that are neither running nor stopped for good. */
  broken(): Violation | undefined {
    if (!this.checks.whole) return undefined;
    const lines: string[] = [];
    for (const actor of this.world.actors) {
      const hooks = actor.cold?.hooks;
      if (!(hooks instanceof Supervision)) continue;
      if (actor.status !== RUNNING) lines.push(`${actor.name} is ${actor.status < RUNNING ? "starting" : "stopping"}`);
      for (const { status, instance, entry } of hooks.children.values()) {
        if (status === "stopped" || (status === "running" && instance?.status === RUNNING)) continue;
        lines.push(`${entry.address.name} is ${status === "running" ? "not running" : status}`);
      }
    }
    return lines.length === 0 ? undefined : new Violation("whole", `the tree is not whole again:${indent(lines)}`);
  }

  /** Actors that an earlier instance of some child has left running. */
  orphans(): Violation | undefined {
    const lines: string[] = [];
    for (const [actor, { spawner, address }] of this.unlinked) {
      if (!actor.alive || spawner.alive || !address.alive) continue;
      const names = [...actor.system.names.entries].filter(([, { ref }]) => ref === actor.ref);
      const holds = names.map(([key]) => `, and holds the name "${key}"`).join("");
      lines.push(`${actor.name} outlives the instance of ${spawner.name} that spawned it${holds}. Use spawnLink`);
    }
    return this.leak("after a restart", lines);
  }

  /** Actors, names and timers left after the shutdown. The test's own timers and unreferenced timers do not count. */
  leftovers(): Violation | undefined {
    const { host, actors, systems, userTimers } = this.world;
    const timers = [...userTimers.values()].filter((timer) => timer.hasRef() && timer.owner !== host.test);
    return this.leak("after the shutdown", [
      ...actors.map(({ name }) => `${name} is still alive`),
      ...systems.flatMap(({ names }) => [...names.entries.keys()].map((key) => `the name "${key}" is still taken`)),
      ...timers.map((timer) => {
        const source = this.trace?.sourceOf(timer);
        return `a ${timer.kind} of ${timer.delay} ms that ${timer.owner.name} set is still running${source === undefined ? "" : ` (${source})`}`;
      }),
      ...(host.timers.size > userTimers.size ? ["a timeout is still running"] : []),
    ]);
  }

  private leak(when: string, lines: readonly string[]): Violation | undefined {
    return this.checks.leaks && lines.length > 0
      ? new Violation("leaks", `a leak ${when}:${indent(lines)}`)
      : undefined;
  }

  private spawned(actor: Actor): void {
    // The child of a worker has no parent in its own system, and is supervised from another.
    if (this.world.isWorker(actor.system) && actor.cold?.starter !== undefined) return;
    const spawner = this.world.host.current.actor;
    const address = spawner?.cold?.address;
    if (address !== undefined) this.unlinked.set(actor, { spawner: spawner!, address });
    if (spawner === undefined && actor.cold?.starter !== undefined) this.roots.set(actor, false);
  }

  private failed(child: string, reason: unknown): void {
    // A "shutdown" is that of a supervisor below, whose own children are counted.
    if (isOrderly(reason) || this.comesFromFault(reason)) return;
    this.failures.set(child, { reason, count: (this.failures.get(child)?.count ?? 0) + 1 });
  }

  private comesFromFault(reason: unknown): boolean {
    if (reason === "killed" || reason === "shutdown" || reason === "noconnection") return true;
    if (!(reason instanceof TroupeError)) return false;
    if (reason.code === "timeout") return this.log.slowed;
    return reason.code === "injected" || this.comesFromFault(reason.cause);
  }

  /**
   * Decides whether a root's death is a bug. Each fault may make each child fail once; more failures than that are a
   * bug.
   */
  private rootDied(root: Actor, how: string, reason: unknown): void {
    this.roots.delete(root);
    const { faults } = this.log;
    const [child, loop] = [...this.failures].find(([, { count }]) => count > faults) ?? [];
    if (faults > 0 && loop === undefined) this.gaveUp = true;
    else if (this.checks.whole) {
      const injected = faults === 0 ? "no fault" : plural(faults, "fault");
      const looping = loop === undefined ? "" : `, and ${child} failed by itself ${plural(loop.count, "time")}`;
      const cause = loop === undefined ? reason : loop.reason;
      const text = `${root.name} ${how}. That is a bug: the run had ${injected}${looping}${indent([show(cause)])}`;
      this.world.host.abort(new Violation("whole", text, "", cause));
    }
  }
}

function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
