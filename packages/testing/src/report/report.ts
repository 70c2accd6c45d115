import { TroupeError } from "troupe";
import type { Check } from "../checks/violation.js";
import { indent } from "../checks/waits.js";
import type { Run } from "../search/run.js";
import { writeToken } from "../search/token.js";
import type { Workload } from "../search/workload.js";
import { formatMermaid, formatTimeline } from "./timeline.js";
import type { Entry } from "./trace.js";

/** What happened in one run. The wording of its texts may improve between releases. */
export interface RunReport<W = unknown> {
  readonly workload: W;
  /** A sentence for each fault, in order. */
  readonly faults: readonly string[];
  /** A sentence for each departure from first come, first served. */
  readonly schedule: readonly string[];
  readonly timeline: string;
  /** The timeline as a Mermaid sequence diagram. */
  readonly mermaid: string;
  /** Give it to `simulate` as `replay`, to repeat this run. */
  readonly token: string;
}

/** The smallest failing run that was found. */
export interface FailureReport extends RunReport {
  readonly check: Check;
  /** The seed of the search, and how many runs it took to fail. In a replay these are undefined and 1. */
  readonly seed: number | undefined;
  readonly runs: number;
}

/** What `simulate` fails with when a property does not hold. Its code is `violation`, and its message the report. */
export class SimulationError extends TroupeError {
  // Private, so that printing the error does not print everything twice.
  readonly #report: FailureReport;

  constructor(message: string, report: FailureReport, cause?: unknown) {
    super("violation", message, cause === undefined ? undefined : { cause });
    this.#report = report;
  }

  get report(): FailureReport {
    return this.#report;
  }
}
SimulationError.prototype.name = "SimulationError";

/** `run` must have been traced. */
export function reportOf(run: Run, workload: Workload): RunReport {
  const { entries } = run.trace!;
  const sentences = (type: Entry["type"]): string[] =>
    entries.filter((entry) => entry.type === type).map(({ who, text }) => `${who} ${text}`);
  const { violation: failure, seed, injector } = run;
  return {
    workload: workload.fresh(),
    faults: sentences("fault"),
    schedule: sentences("schedule"),
    timeline: formatTimeline(entries).join("\n"),
    mermaid: formatMermaid(entries).join("\n"),
    token: writeToken({
      failure,
      first: injector.names[0],
      workload: workload.stored,
      seed,
      decisions: injector.taken,
    }),
  };
}

/** The most lines of a timeline that a message shows: its beginning, what follows each fault, and its end. */
const HEAD = 10;
const AROUND = 8;
const TAIL = 30;

export function failureOf(run: Run, workload: Workload, seed: number | undefined, runs: number): SimulationError {
  const { check, text, cause } = run.violation!;
  const report = { ...reportOf(run, workload), check, seed, runs };
  const shown = abridge(run.trace!.entries);
  const list = (lines: readonly string[], none: string): string => (lines.length === 0 ? ` ${none}` : indent(lines));
  const message = [
    text,
    seed === undefined ? "Replayed from a token." : `Found in run ${runs} with seed ${seed}, and shrunk.`,
    [
      `Workload: ${report.workload === undefined ? "none" : workload.text}`,
      `Faults:${list(report.faults, "none")}`,
      `Schedule:${list(report.schedule, "first come, first served")}`,
    ].join("\n"),
    `Timeline:${list(formatTimeline(shown), "nothing happened")}`,
    `Mermaid:${indent(formatMermaid(shown))}`,
    `To repeat this run, add to the options:\n  replay: "${report.token}"`,
  ];
  return new SimulationError(message.join("\n\n"), report, cause);
}

function abridge(entries: readonly Entry[]): Entry[] {
  const faults = entries.flatMap(({ type }, i) => (type === "fault" ? [i] : []));
  const isKept = (i: number): boolean =>
    i < HEAD || i >= entries.length - TAIL || faults.some((fault) => Math.abs(i - fault) <= AROUND);
  const shown: Entry[] = [];
  let skipped = 0;
  for (const [i, entry] of entries.entries()) {
    if (!isKept(i)) skipped++;
    else {
      const text = `${skipped} lines are left out here, and are in error.report.timeline`;
      if (skipped > 0) shown.push({ time: entry.time, type: "event", who: "…", text, gist: "" });
      shown.push(entry);
      skipped = 0;
    }
  }
  return shown;
}
