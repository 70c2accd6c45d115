import { setImmediate, setTimeout } from "node:timers";
import { Address } from "../refs/address.js";
import type { RefTarget } from "../refs/target.js";
import { EventLoopHost, type Host } from "../scheduler/host.js";
import { show } from "../support/errors.js";
import { reasonFrom, releaseFrames, type FailureSummary } from "./error-summary.js";
import type { SystemEvent } from "./events.js";
import type { Reporter } from "./reporter.js";
import { isOrderly } from "../refs/exit.js";
import { targetOf, type AnyRef } from "../refs/ref.js";

/** A failure, as text. */
export interface CrashSnapshot {
  /** Milliseconds since it happened. */
  readonly age: number;
  /** An error's name and message, or a rendering of any other exit reason. */
  readonly reason: string;
  /** An error's stack, followed by those of its causes. */
  readonly stack: string | undefined;
}

export interface Crash {
  readonly time: number;
  readonly reason: unknown;
  /** The name of the child that a supervisor gave up on. */
  readonly child: string | undefined;
  /** The first reason of the run of failures that this one belongs to. */
  readonly first: unknown;
}

/** The failure with which a supervisor's end began. */
export interface Origin {
  /** The child that failed, however many supervisors below. */
  readonly name: string;
  readonly reason: unknown;
  /** The first reason of its run of failures. A crash is often followed by starts that fail for another. */
  readonly first: unknown;
}

const MAX_REASON = 1000;
const MAX_STACK = 10_000;
const MAX_GIVE_UPS = 100;
/** Failures of one child that are no further apart than this make a run. */
const RUN_GAP_MS = 10_000;

/** Keeps the last failure of each supervised child, on its address. */
export function recordCrash(event: SystemEvent): void {
  if (event.type === "give-up") {
    record(targetOf(event.ref), event.reason, event.child.name);
    if (!isOrderly(event.reason)) record(targetOf(event.child), event.reason);
  } else if ((event.type === "crash" || event.type === "restart") && !isOrderly(event.reason)) {
    record(targetOf(event.ref), event.reason);
  }
}

function addressOf(target: RefTarget): Address | undefined {
  return target instanceof Address ? target : target.actor?.cold?.address;
}

function record(target: RefTarget, reason: unknown, child?: string): void {
  const address = addressOf(target);
  if (address === undefined) return;
  const time = target.system.host.now();
  const last = address.lastCrash;
  const first = last !== undefined && time - last.time <= RUN_GAP_MS ? last.first : reason;
  address.lastCrash = { time, reason, child, first };
}

/** The real ones, even in a simulation, whose choices must not depend on this. */
const [realSetImmediate, realSetTimeout] = [setImmediate, setTimeout];

/** A child's crashes, for as long as each millisecond has another. */
interface Burst {
  /** The last reason, unless it is the first. */
  reason: unknown;
  /** Whether there has been another crash since the last sweep. */
  active: boolean;
}

/**
 * Keeps a crash's error from holding the dead actor's state. That costs more than a whole restart, so in a burst of one
 * child's crashes it is done for the first and the last, which are those that its address keeps.
 */
export class CrashFrames {
  readonly #bursts = new Map<Address, Burst>();

  constructor(private readonly host: Host) {}

  release({ type, ref, reason }: { type: string; ref: AnyRef; reason: unknown }): void {
    const bursts = this.#bursts;
    const address = type === "crash" ? addressOf(targetOf(ref)) : undefined;
    const burst = address && bursts.get(address);
    if (burst !== undefined) {
      burst.reason = reason;
      burst.active = true;
      return;
    }
    releaseFrames(reason);
    if (address === undefined) return;
    bursts.set(address, { reason: undefined, active: false });
    if (bursts.size === 1) this.#sweepSoon();
  }

  /**
   * Not in an immediate. With one queued behind the host's, Node runs the next slice under three frames of its own,
   * which every new error then has to capture. A simulation has no such slices, and refuses a real timer.
   */
  #sweepSoon(): void {
    if (this.host instanceof EventLoopHost) realSetTimeout(this.#sweep, 1).unref();
    else realSetImmediate(this.#sweep);
  }

  readonly #sweep = (): void => {
    for (const [address, burst] of this.#bursts) {
      if (burst.active) burst.active = false;
      else if (this.#bursts.delete(address)) releaseFrames(burst.reason);
    }
    if (this.#bursts.size > 0) this.#sweepSoon();
  };
}

/** Follows give-ups back to the failure that began them. It goes by name, so that it can follow them across threads. */
export class GiveUps {
  readonly #origins = new Map<string, Origin>();

  originOf(supervisor: string): Origin | undefined {
    return this.#origins.get(supervisor);
  }

  record(event: SystemEvent): void {
    const origins = this.#origins;
    if (event.type === "restart" && origins.size > 0) origins.delete(event.ref.name);
    if (event.type !== "give-up") return;
    const { ref, child, reason } = event;
    const first = isOrderly(reason) ? reason : (addressOf(targetOf(child))?.lastCrash?.first ?? reason);
    origins.set(ref.name, (isOrderly(reason) && origins.get(child.name)) || { name: child.name, reason, first });
    if (origins.size > MAX_GIVE_UPS) origins.delete(origins.keys().next().value!);
  }
}

export function lastCrashAt({ lastCrash: crash, system, name }: Address): CrashSnapshot | undefined {
  if (crash === undefined) return undefined;
  const failure = system.reporter.viewFailure(crash.reason, crash.child ?? name);
  return { age: system.host.now() - crash.time, ...describeFailure(failure, crash.child) };
}

/** `child` is given for a supervisor that gave up on it. */
export function describeFailure(failure: FailureSummary, child?: string): Omit<CrashSnapshot, "age"> {
  const shown = show(reasonFrom(failure));
  const text = child === undefined ? shown : `gave up after ${child} exited with ${shown}`;
  const stacks: string[] = [];
  const outermost = "error" in failure ? failure.error : undefined;
  for (let error = outermost; error !== undefined; error = error.related.cause) stacks.push(error.stack);
  return { reason: text.slice(0, MAX_REASON), stack: stacks.join("\nCaused by: ").slice(0, MAX_STACK) || undefined };
}

/** Applies this thread's `redact` to a crash that another thread has described. */
export function redactCrash(reporter: Reporter, crash: CrashSnapshot, actor: string): CrashSnapshot {
  const [, child, text = crash.reason] = /^gave up after (.*?) exited with (.*)$/s.exec(crash.reason) ?? [];
  const causes = crash.stack?.split("\nCaused by: ").reduceRight<Error | undefined>((cause, stack) => {
    const [, name = "Error", message = ""] = /^(.*?): (.*?)(?:\n {4}at |$)/s.exec(stack) ?? [];
    return Object.assign(new Error(message, { cause }), { name, stack });
  }, undefined);
  const failure = reporter.viewFailure(causes ?? text, child ?? actor);
  return "value" in failure && failure.value === text ? crash : { age: crash.age, ...describeFailure(failure, child) };
}
