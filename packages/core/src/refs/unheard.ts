import { setImmediate } from "node:timers";
import { show } from "../support/errors.js";
import type { Call } from "./call.js";

/** The real one, even in a simulation, whose choices must not depend on a log line. */
const soon = setImmediate;

/** Logs the failure of a call, unless someone asks for its outcome in this turn of the event loop. */
export function reportIfUnheard(call: Call): void {
  soon(() => {
    if (call.heard) return;
    const { callee, caller, name, outcome } = call;
    const by = caller === undefined ? "" : ` by ${caller.name}`;
    const text = (): string =>
      `a call to ${name} of ${callee.name}${by} failed, and nobody waited for it: ${show(outcome)}`;
    callee.system.reporter.failure("warn", caller ?? callee, outcome, text);
  });
}
