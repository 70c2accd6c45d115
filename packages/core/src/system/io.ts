import { currentHost } from "../actor/running.js";
import { checkChoice, checkFunction, checkOptions, checkText } from "../support/check.js";
import { invalid } from "../support/errors.js";

/** How `simulate` treats one use of `io`. Elsewhere these have no effect. */
export interface IoOptions {
  /** The milliseconds that it usually takes; 1 by default. The search makes some take longer. */
  readonly latency?: number | undefined;
  /** Whether the search may make it fail; true by default. */
  readonly fail?: boolean | undefined;
}

/** What a simulation's host adds, to take `io` over. */
export interface IoHost {
  io?(name: string, effect: (() => unknown) | undefined, options: IoOptions): Promise<unknown>;
}

/**
 * One round trip of a fake, as in `get: (key) => io("db.get", () => rows.get(key))`. It gives the result of `effect`.
 * Under `simulate` it has a line in the timeline, and the search varies its latency and may fail it with the code
 * `injected`, before `effect` has run or after. Elsewhere it takes no time and adds no failure.
 */
export function io(name: string, effect?: undefined, options?: IoOptions): Promise<void>;
export function io<T>(name: string, effect: () => T | PromiseLike<T>, options?: IoOptions): Promise<T>;
export function io(name: string, effect?: () => unknown, options: IoOptions = {}): Promise<unknown> {
  checkText("the name of an io", name);
  if (effect !== undefined) checkFunction("the effect of an io", effect);
  checkOptions("the options of io", options, ["latency", "fail"]);
  const { latency = 1, fail = true } = options;
  if (!(Number.isFinite(latency) && latency >= 0)) {
    throw invalid("latency", "a finite number of milliseconds from 0 up", latency);
  }
  checkChoice("fail", fail, [true, false]);
  return (currentHost() as IoHost).io?.(name, effect, options) ?? Promise.resolve().then(() => effect?.());
}
