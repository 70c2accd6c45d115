// Warnings about restart options that are valid, and almost surely not what was meant.
import type { Actor, Kernel } from "#core";
import type { Backoff, ChildOptions, RestartLimit } from "troupe";
import { backoffDelay, RestartWindow } from "./policy.js";
import type { Rules } from "./supervision.js";

/** A window shorter than this many milliseconds was most likely given in seconds, as OTP's is. */
const SHORTEST_WINDOW = 100;

const warned = new WeakMap<Kernel, Set<string>>();

/** Checks the limits that apply to one child of `supervisor`. */
export function warnOfLimits(supervisor: Actor, rules: Rules, child: ChildOptions): void {
  const backoff = child.backoff ?? rules.backoff;
  if (backoff === undefined && rules.restartLimit === undefined && child.restartLimit === undefined) return;
  const limits = [rules.restartLimit ?? {}, ...(child.restartLimit ? [child.restartLimit] : [])].map(
    (limit: RestartLimit) => new RestartWindow(limit),
  );
  for (const { within } of limits) {
    if (within === 0 || within >= SHORTEST_WINDOW) continue;
    const fix = `For ${within} seconds, write within: ${within * 1000}`;
    warnOnce(supervisor, `has a restartLimit whose window is ${within} milliseconds, which looks like seconds. ${fix}`);
  }
  if (backoff === undefined || child.retry || child.restart === "temporary" || rules.strategy === "escalate") return;
  for (const { max, within } of limits) {
    const time = timeToPass(backoff, max, within);
    if (time >= within) continue;
    const problem = `a child that keeps failing passes ${max} restarts in ${within} ms after about ${Math.round(time)} ms`;
    const fix = "To outlast an outage, give that child .with({ retry: true }); or raise restartLimit.max";
    return warnOnce(supervisor, `has a backoff that is bound to hit its restartLimit: ${problem}. ${fix}`);
  }
}

/** The sum of the first `max` delays at their longest. Counting stops at `within`. */
function timeToPass(backoff: Backoff, max: number, within: number): number {
  if (max === Infinity) return Infinity;
  let time = 0;
  for (let streak = 0; streak < max && time < within; streak++) {
    const delay = backoffDelay(backoff, streak, 0);
    if (delay === backoffDelay(backoff, streak + 1, 0)) return time + delay * (max - streak);
    time += delay;
  }
  return time;
}

/** Once in a system, however often the supervisor restarts, and for all the numbered copies of it. */
function warnOnce(supervisor: Actor, text: string): void {
  const { system, name } = supervisor;
  const key = `${name.replace(/\/\d+(?=\/|$)/g, "/")} ${text}`;
  const seen = warned.get(system) ?? new Set();
  if (seen.has(key)) return;
  warned.set(system, seen.add(key));
  system.reporter.failure("warn", supervisor, undefined, () => `${name} ${text}`);
}
