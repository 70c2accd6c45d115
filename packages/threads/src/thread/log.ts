import { pino, type Level, type Logger, type SerializerFn } from "pino";
import { reasonFrom, REPORT, show, type Report, type Reporter } from "#core";

export interface LogSettings {
  readonly level: string;
  readonly levels: Readonly<Record<string, number>>;
}

/** pino needs some field to begin a line with. */
const FIRST = "troupeLine";

/**
 * Time, process and formatting are left to the parent's logger. A line is its level's number, a space and its JSON, so
 * that no field can pass for the level.
 */
export function createThreadLogger({ level, levels }: LogSettings, write: (line: string) => void): Logger {
  const custom = Object.entries(levels).filter(([label]) => !(label in pino.levels.values));
  const formatters = { level: () => ({ [FIRST]: 0 }), log: withReport };
  const options = { level, customLevels: Object.fromEntries(custom), formatters, base: null, timestamp: false };
  // pino sets `lastLevel` before each write to a destination that asks for it.
  const destination = {
    [pino.symbols.needsMetadataGsym]: true,
    lastLevel: 0,
    write: (json: string) => write(`${destination.lastLevel} ${json}`),
  };
  return pino<never>(options, destination);
}

/** Marks one of Troupe's own lines, and has it carry its failure in a form that the parent can redact. */
function withReport(fields: Record<string | symbol, unknown>): Record<string, unknown> {
  if (REPORT in fields) return { ...fields, err: undefined, reason: undefined, troupeReport: fields[REPORT] };
  return "troupeReport" in fields ? { ...fields, troupeReport: undefined } : fields;
}

/** The fields of Troupe's own lines that the system's `redact` applies to. It cannot run on a worker. */
const PRIVATE = { lastMessage: "message", deadLetter: "message", state: "state" } as const;

/** Writes a worker's line through this thread's logger. It never throws. */
export function forwardLine(reporter: Reporter, line: string, origin: object): void {
  try {
    const cut = line.indexOf(" ");
    const level = reporter.logger.levels.labels[Number(line.slice(0, cut))] ?? "info";
    forward(reporter, level, JSON.parse(line.slice(cut)) as Record<string, unknown>, origin);
  } catch (error) {
    process.emitWarning(`Troupe could not write a worker's log line: ${show(error)}`);
  }
}

function forward(reporter: Reporter, level: string, parsed: Record<string, unknown>, origin: object): void {
  const { msg, troupeReport, level: ownLevel, ...fields } = parsed;
  delete fields[FIRST];
  // pino would write the key twice, and a reader takes the last.
  if (ownLevel !== undefined) fields._level = ownLevel;
  if (troupeReport === undefined) {
    if (typeof (fields.err as { type?: unknown } | undefined)?.type === "string") fields.err = asError(fields.err!);
    dropUnserializable(reporter.logger, fields);
    return reporter.relay(level, { ...origin, ...fields }, msg);
  }
  const actor = typeof fields.actor === "string" ? fields.actor : "";
  for (const [key, kind] of Object.entries(PRIVATE)) {
    if (key in fields) fields[key] = reporter.view(fields[key], kind, actor);
  }
  const { failure, quote, brief } = troupeReport as Report;
  const reason = failure && reasonFrom(failure);
  reporter.write(level as Level, actor, { text: String(msg), fields: { ...origin, ...fields }, reason, quote, brief });
}

/**
 * A serializer gets a worker's value as JSON has it, and may throw for want of a method. The field is then left out, since
 * the serializer may be there to hide a part of it.
 */
function dropUnserializable(logger: Logger, fields: Record<string, unknown>): void {
  const serializers = Object(Reflect.get(logger, pino.symbols.serializersSym)) as Record<string, SerializerFn>;
  const failures: Record<string, string> = {};
  for (const [key, serialize] of Object.entries(serializers)) {
    try {
      if (Object.hasOwn(fields, key)) serialize(fields[key]);
    } catch (error) {
      delete fields[key];
      fields.serializerThrew = Object.assign(failures, { [key]: show(error) });
    }
  }
}

/** Undoes pino's serialiser, which the parent's logger is going to apply again. */
function asError({ type, ...fields }: { type?: unknown }): Error {
  const hidden = { constructor: { value: undefined }, name: { value: type, writable: true } };
  return Object.assign(Object.defineProperties(new Error(), hidden), fields);
}
