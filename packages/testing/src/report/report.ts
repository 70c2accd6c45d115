import { TroupeError } from "troupe";
import type { Check } from "../checks/violation.js";
import { indent } from "../checks/waits.js";
import type { Run } from "../search/run.js";
import { versionFor, writeToken } from "../search/token.js";
import type { Workload } from "../search/workload.js";
import { condense } from "./fold.js";
import { throwSite } from "./source.js";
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
  const { violation: failure, seed, injector, log } = run;
  return {
    workload: workload.fresh(),
    faults: sentences(entries, "fault"),
    schedule: sentences(entries, "schedule"),
    timeline: formatTimeline(entries).join("\n"),
    mermaid: formatMermaid(entries).join("\n"),
    token: writeToken({
      version: run.rules.token?.version ?? versionFor(log.taken),
      failure,
      first: injector.states.names[0],
      workload: workload.stored,
      seed,
      decisions: log.taken,
    }),
  };
}

export function failureOf(run: Run, workload: Workload, seed: number | undefined, runs: number): SimulationError {
  const { check, text, cause, source } = run.violation!;
  const report = { ...reportOf(run, workload), check, seed, runs };
  const located = run.trace!.entries.map(withSource);
  const shown = condense(run.trace!.entries);
  const site = throwSite(cause) ?? source;
  const list = (lines: readonly string[], none: string): string => (lines.length === 0 ? ` ${none}` : indent(lines));
  const message = [
    site === undefined ? text : `${text}\n  at ${site}`,
    seed === undefined ? "Replayed from a token." : `Found in run ${runs} with seed ${seed}, and shrunk.`,
    [
      `Workload: ${report.workload === undefined ? "none" : workload.text}`,
      `Faults:${list(sentences(located, "fault"), "none")}`,
      `Schedule:${list(sentences(located, "schedule"), "first come, first served")}`,
    ].join("\n"),
    `Timeline:${list(formatTimeline(shown.map(withSource)), "nothing happened")}`,
    `Mermaid:${indent(formatMermaid(shown))}`,
    `To repeat this run, add to the options:\n  replay: "${report.token}"`,
  ];
  return new SimulationError(message.join("\n\n"), report, cause);
}

function withSource(entry: Entry): Entry {
  return entry.source === undefined ? entry : { ...entry, text: `${entry.text}  (${entry.source})` };
}

function sentences(entries: readonly Entry[], type: Entry["type"]): string[] {
  return entries.filter((entry) => entry.type === type).map(({ who, text }) => `${who} ${text}`);
}
