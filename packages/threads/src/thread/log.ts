import { pino, type Level, type Logger } from "pino";
import { reasonFrom, REPORT, type Report, type Reporter } from "#core";

export interface LogSettings {
  readonly level: string;
  readonly levels: Readonly<Record<string, number>>;
}

/** Time, process and formatting are left to the parent's logger. */
export function createThreadLogger({ level, levels }: LogSettings, write: (line: string) => void): Logger {
  const custom = Object.entries(levels).filter(([label]) => !(label in pino.levels.values));
  const formatters = { level: (label: string) => ({ level: label }), log: withReport };
  const options = { level, customLevels: Object.fromEntries(custom), formatters, base: null, timestamp: false };
  return pino<never>(options, { write });
}

/** Marks one of Troupe's own lines, and has it carry its failure in a form that the parent can redact. */
function withReport(fields: Record<string | symbol, unknown>): Record<string, unknown> {
  return REPORT in fields ? { ...fields, err: undefined, reason: undefined, troupeReport: fields[REPORT] } : fields;
}

/** The fields of Troupe's own lines that the system's `redact` applies to. It cannot run on a worker. */
const PRIVATE = { lastMessage: "message", deadLetter: "message", state: "state" } as const;

/** Writes a worker's line through this thread's logger. */
export function forwardLine(reporter: Reporter, line: string, origin: object): void {
  const { level, msg, troupeReport, ...fields } = JSON.parse(line) as Record<string, unknown>;
  if (troupeReport === undefined) {
    if (typeof (fields.err as { type?: unknown } | undefined)?.type === "string") fields.err = asError(fields.err!);
    return reporter.relay(String(level), { ...origin, ...fields }, msg);
  }
  const actor = typeof fields.actor === "string" ? fields.actor : "";
  for (const [key, kind] of Object.entries(PRIVATE)) {
    if (key in fields) fields[key] = reporter.view(fields[key], kind, actor);
  }
  const { failure, quote, brief } = troupeReport as Report;
  const reason = failure && reasonFrom(failure);
  reporter.write(level as Level, actor, { text: String(msg), fields: { ...origin, ...fields }, reason, quote, brief });
}

/** Undoes pino's serialiser, which the parent's logger is going to apply again. */
function asError({ type, ...fields }: { type?: unknown }): Error {
  const hidden = { constructor: { value: undefined }, name: { value: type, writable: true } };
  return Object.assign(Object.defineProperties(new Error(), hidden), fields);
}
