import { Address } from "../refs/address.js";
import type { RefTarget } from "../refs/target.js";
import { isError, show } from "../support/errors.js";
import type { SystemEvent } from "./events.js";
import { isOrderly } from "../refs/exit.js";
import { targetOf } from "../refs/ref.js";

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
}

const MAX_REASON = 1000;
const MAX_STACK = 10_000;
const MAX_CAUSES = 4;

/** Keeps the last failure of each supervised child, on its address. */
export function recordCrash(event: SystemEvent): void {
  if (event.type === "give-up") {
    record(targetOf(event.ref), event.reason, event.child.name);
    if (!isOrderly(event.reason)) record(targetOf(event.child), event.reason);
  } else if ((event.type === "crash" || event.type === "restart") && !isOrderly(event.reason)) {
    record(targetOf(event.ref), event.reason);
  }
}

function record(target: RefTarget, reason: unknown, child?: string): void {
  const address = target instanceof Address ? target : target.actor?.cold?.address;
  if (address !== undefined) address.lastCrash = { time: target.system.host.now(), reason, child };
}

export function lastCrashAt(address: Address): CrashSnapshot | undefined {
  const crash = address.lastCrash;
  return crash && { age: address.system.host.now() - crash.time, ...describeFailure(crash.reason, crash.child) };
}

/** `child` is given for a supervisor that gave up on it. */
export function describeFailure(reason: unknown, child?: string): Omit<CrashSnapshot, "age"> {
  const text = child === undefined ? show(reason) : `gave up after ${child} exited with ${show(reason)}`;
  return { reason: text.slice(0, MAX_REASON), stack: stackOf(reason)?.slice(0, MAX_STACK) };
}

function stackOf(reason: unknown): string | undefined {
  const stacks: string[] = [];
  try {
    for (let error = reason; isError(error) && stacks.length <= MAX_CAUSES; error = error.cause) {
      stacks.push(typeof error.stack === "string" ? error.stack : show(error));
    }
  } catch {
    stacks.push("[unprintable]");
  }
  return stacks.length === 0 ? undefined : stacks.join("\nCaused by: ");
}
