import { pino } from "pino";
import { withTestSystem } from "troupe/testing";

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

/** A test on virtual time. It is given a system, and that system's log lines and dead letters as they come. */
export function virtual(title, body, options = {}) {
  const { logger, lines } = captureLog();
  const deadLetters = [];
  const run = (system) => {
    system.subscribe((event) => event.type === "dead-letter" && deadLetters.push([event.message, event.cause]));
    return body(system, { lines, deadLetters });
  };
  test(title, () => withTestSystem(run, { logger, ...options }));
}

/** A body that waits for ever, and takes no message. */
export function* idle(self) {
  yield* self.receive(() => false);
}

/** The bytes in use after a full collection. */
export function heapUsed() {
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

/**
 * Collects until the targets of `weaks` are gone, and gives the indexes of those that stay. One collection is not enough,
 * since V8 keeps what a function has seen while it compiles that function on another thread.
 */
export async function survivors(weaks) {
  let alive;
  for (let pass = 0; pass < 100 && alive?.length !== 0; pass++) {
    await new Promise(setImmediate);
    globalThis.gc();
    alive = weaks.flatMap((weak, index) => (weak.deref() === undefined ? [] : [index]));
  }
  return alive;
}
