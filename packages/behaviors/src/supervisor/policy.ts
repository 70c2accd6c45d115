import { isOrderly } from "#core";
import type { Backoff, ChildOptions, RestartLimit } from "troupe";

export const STRATEGIES = ["one-for-one", "one-for-all", "rest-for-one", "escalate"] as const;
/** Which children a supervisor restarts when one of them dies. With "escalate" it gives up instead. */
export type Strategy = (typeof STRATEGIES)[number];

export const AUTO_SHUTDOWNS = ["never", "any-significant", "all-significant"] as const;
export type AutoShutdown = (typeof AUTO_SHUTDOWNS)[number];

export function callsForRestart(restart: ChildOptions["restart"], reason: unknown): boolean {
  if (restart === "temporary") return false;
  if (restart === "transient") return !isOrderly(reason);
  return true;
}

/** Under "escalate", only a child with `retry` is ever restarted. */
export function restartsAlone(strategy: Strategy): boolean {
  return strategy === "one-for-one" || strategy === "escalate";
}

/** The children that are restarted when `failed` is, in start order. */
export function restartGroup<C>(strategy: Strategy, failed: C, children: Iterable<C>): C[] {
  if (restartsAlone(strategy)) return [failed];
  const all = [...children];
  return strategy === "rest-for-one" ? all.slice(all.indexOf(failed)) : all;
}

/** The delays before a child's restarts, if it has any. `inherited` is its supervisor's. */
export function backoffOf({ retry, backoff }: ChildOptions, inherited: Backoff | undefined): Backoff | undefined {
  if (typeof retry === "object") return retry;
  return backoff ?? inherited ?? (retry ? {} : undefined);
}

/** The delay before a restart that follows `streak` others. `random` is from 0 to 1. */
export function backoffDelay(backoff: Backoff, streak: number, random: number): number {
  const { initial = 500, max = 30_000, factor = 2, jitter = 0.2 } = backoff;
  // The power overflows to Infinity after many restarts, and 0 times that is NaN.
  const delay = initial === 0 ? 0 : Math.min(initial * factor ** streak, max);
  return delay * (1 - jitter * random);
}

export function backoffResets(backoff: Backoff, uptime: number): boolean {
  return uptime >= (backoff.resetAfter ?? 10_000);
}

/** Counts restarts in a sliding window. */
export class RestartWindow {
  readonly max: number;
  readonly within: number;
  #times: number[] = [];
  #oldest = 0;

  constructor({ max = 3, within = 5000 }: RestartLimit = {}) {
    this.max = max;
    this.within = within;
  }

  /** Records a restart, and tells whether it is within the limit. */
  admits(now: number): boolean {
    if (this.max === Infinity) return true;
    while (this.#oldest < this.#times.length && now - this.#times[this.#oldest]! >= this.within) this.#oldest++;
    if (this.#oldest > this.#times.length / 2) {
      this.#times = this.#times.slice(this.#oldest);
      this.#oldest = 0;
    }
    return this.#times.push(now) - this.#oldest <= this.max;
  }
}
