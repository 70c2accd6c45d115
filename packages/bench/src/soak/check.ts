import { setTimeout as sleep } from "node:timers/promises";
import { pino } from "pino";
import { createSystem, type System } from "troupe";

/** One measured figure, and whether it is within its limit. */
export interface Finding {
  readonly ok: boolean;
  readonly text: string;
}

/** `seconds` is the length of the endurance load. */
export type Check = (seconds: number) => Promise<Finding[]>;

const show = (value: number): string => value.toLocaleString("en-US", { maximumFractionDigits: 2 });

export function atMost(what: string, value: number, limit: number): Finding {
  return { ok: value <= limit, text: `${what}: ${show(value)} (at most ${show(limit)})` };
}

export function atLeast(what: string, value: number, limit: number): Finding {
  return { ok: value >= limit, text: `${what}: ${show(value)} (at least ${show(limit)})` };
}

export function exactly(what: string, value: number, expected: number): Finding {
  return { ok: value === expected, text: `${what}: ${show(value)} (exactly ${show(expected)})` };
}

export function createSilentSystem(): System {
  return createSystem({ logger: pino({ level: "silent" }) });
}

/** Waits up to 5 s for `count` to fall to 0, since what is being closed takes a moment to go. Gives what is left. */
export async function leftOver(count: () => number): Promise<number> {
  for (let waited = 0; waited < 5000 && count() > 0; waited += 10) await sleep(10);
  return count();
}
