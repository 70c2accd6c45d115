import { createSystem } from "troupe";
import { onProcess, onThread, sharedProcess, sharedThread } from "troupe/threads";
import { captureLog } from "../../core/test/support.js";

export const module = new URL("fixtures/children.js", import.meta.url);
export const children = onThread(module);

/** A test with a system of its own, and that system's log lines and events as they come. */
export function threaded(title, body, options = {}) {
  test(title, async () => {
    const { logger, lines } = captureLog();
    const system = createSystem({ logger, ...options });
    const events = [];
    system.subscribe((event) => events.push(event));
    try {
      await body(system, { lines, logger, events: (type) => events.filter((event) => event.type === type) });
    } finally {
      await system.shutdown();
    }
  });
}

export const nextEvent = (system, type) =>
  new Promise((resolve) => system.subscribe((event) => event.type === type && resolve(event)));

/** For calls that wait for a thread to start, which a busy machine can make slow. */
export const patient = (ref) => ref.with({ timeout: Infinity });

/** What the `block` call waits for. */
export function createFlag() {
  const flag = new Int32Array(new SharedArrayBuffer(4));
  return { flag, raise: () => void (Atomics.store(flag, 0, 1), Atomics.notify(flag, 0)) };
}

export const workers = new URL("fixtures/workers.js", import.meta.url);

/** The same test on threads and in processes. The body's second argument also has `kind`, `on` and `shared`. */
export function onEach(title, body, options = {}) {
  for (const [kind, on, shared] of [
    ["thread", onThread, sharedThread],
    ["process", onProcess, sharedProcess],
  ]) {
    threaded(`${kind}: ${title}`, (system, log) => body(system, { ...log, kind, on, shared }), options);
  }
}
