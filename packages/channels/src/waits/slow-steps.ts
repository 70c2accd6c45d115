import { checkDuration, checkOptions, kernelOf, realNow } from "#core";
import type { System } from "troupe";

/**
 * Logs a warning that names each actor which holds the thread for more than `threshold` milliseconds, 100 by default,
 * between two waits. It reads the clock twice a step. Returns a function that turns it off.
 */
export function warnOnSlowSteps(system: System, options: { readonly threshold?: number | undefined } = {}): () => void {
  const kernel = kernelOf(system);
  checkOptions("the options of warnOnSlowSteps", options, ["threshold"]);
  const threshold = checkDuration("threshold", options.threshold ?? 100);
  // A stack, because Effection can resume one actor within another's step.
  const starts: number[] = [];
  return kernel.tap({
    resuming: () => void starts.push(realNow()),
    suspended(actor) {
      const start = starts.pop();
      const ms = start === undefined ? 0 : realNow() - start;
      if (ms <= threshold) return;
      const text = `${actor.name} blocked the thread for ${Math.round(ms)} ms in one step. Split the work, or move it to a worker thread`;
      kernel.reporter.failure("warn", actor, "slow-step", () => text);
    },
  });
}
