import { pino } from "pino";

export const silent = pino({ level: "silent" });

/** A logger, and the lines that it has written, parsed. */
export function captureLog(level = "info") {
  const lines = [];
  return { lines, logger: pino({ level }, { write: (line) => void lines.push(JSON.parse(line)) }) };
}

/** What a promise or a future fails with. */
export const failure = (future) =>
  future.then(
    (value) => Promise.reject(new Error(`expected a failure, but got ${String(value)}`)),
    (error) => error,
  );
