import { pino, type Logger } from "pino";
import { writeAll } from "../lua/vm/files.js";
import { tracebackOf } from "../lua/vm/state.js";

/** Logs to standard error as Lua's own programs do: the message, and then the traceback of a script's error. */
export function createTextLogger(): Logger {
  const write = (line: string): void => {
    const { msg, err } = JSON.parse(line) as { msg?: string; err?: Error };
    // A stack within Troupe says nothing about the user's program.
    const traceback = err?.stack === undefined || /^(Troupe|Thread)Error/.test(err.stack) ? "" : tracebackOf(err);
    writeAll(2, Buffer.from(`${msg}\n${traceback && `${traceback}\n`}`));
  };
  return pino({}, { write });
}
