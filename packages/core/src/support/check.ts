import { invalid, TroupeError } from "./errors.js";

export function checkDuration(what: string, ms: unknown): number {
  if (typeof ms === "number" && ms >= 0) return ms;
  throw invalid(what, "a number of milliseconds from 0 to Infinity", ms);
}

export function checkCount(what: string, count: unknown, least: number): number {
  if (typeof count === "number" && count >= least && (Number.isInteger(count) || count === Infinity)) return count;
  throw invalid(what, `a whole number from ${least} to Infinity`, count);
}

export function checkChoice<const T>(what: string, value: unknown, choices: readonly T[]): T {
  if (choices.includes(value as T)) return value as T;
  throw invalid(what, `one of ${choices.map((choice) => JSON.stringify(choice)).join(", ")}`, value);
}

export function checkFunction(what: string, value: unknown): void {
  if (typeof value !== "function") throw invalid(what, "a function", value);
}

/** For a function whose result is used at once, where a promise would pass for an answer. */
export function checkPlainFunction(what: string, value: unknown): void {
  checkFunction(what, value);
  if (Symbol.toStringTag in (value as object)) throw invalid(what, "a plain function, not async or a generator", value);
}

export function checkText(what: string, value: unknown): string {
  if (typeof value === "string" && value !== "") return value;
  throw invalid(what, "a string that is not empty", value);
}

export function checkObject(what: string, value: unknown): asserts value is object {
  if (typeof value !== "object" || value === null || Array.isArray(value)) throw invalid(what, "an object", value);
}

/** Refuses unknown keys, so that a misspelt option is never silently ignored. */
export function checkOptions(what: string, options: unknown, known: readonly string[]): void {
  checkObject(what, options);
  for (const key in options) {
    if (known.includes(key)) continue;
    throw new TroupeError("invalid-argument", `unknown key "${key}" in ${what}; the keys are ${known.join(", ")}`);
  }
}
