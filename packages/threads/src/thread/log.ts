import { pino, type Logger } from "pino";
import type { Reporter } from "#core";

export interface LogSettings {
  readonly level: string;
  readonly levels: Readonly<Record<string, number>>;
}

/** Time, process and formatting are left to the parent's logger. */
export function createThreadLogger({ level, levels }: LogSettings, write: (line: string) => void): Logger {
  const custom = Object.entries(levels).filter(([label]) => !(label in pino.levels.values));
  const formatters = { level: (label: string) => ({ level: label }) };
  const options = { level, customLevels: Object.fromEntries(custom), formatters, base: null, timestamp: false };
  return pino<never>(options, { write });
}

/** The fields of Troupe's own lines that the system's `redact` applies to. It cannot run on a worker. */
const PRIVATE = { lastMessage: "message", deadLetter: "message", state: "state" } as const;

/** Writes a worker's line through this thread's logger. */
export function forwardLine(reporter: Reporter, line: string, thread: number): void {
  const { level, msg, ...fields } = JSON.parse(line) as Record<string, unknown>;
  if ("mailboxSize" in fields || "deadLetter" in fields) {
    for (const [key, kind] of Object.entries(PRIVATE))
      if (key in fields) fields[key] = reporter.view(fields[key], kind);
  }
  if (typeof (fields.err as { type?: unknown } | undefined)?.type === "string") fields.err = asError(fields.err!);
  const { logger } = reporter;
  const write: unknown = Reflect.get(logger, String(level));
  (typeof write === "function" ? write : logger.info).call(logger, { thread, ...fields }, msg);
}

/** Undoes pino's serialiser, which the parent's logger is going to apply again. */
function asError({ type, ...fields }: { type?: unknown }): Error {
  const hidden = { constructor: { value: undefined }, name: { value: type, writable: true } };
  return Object.assign(Object.defineProperties(new Error(), hidden), fields);
}
