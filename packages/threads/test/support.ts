import { createSystem } from "troupe";
import { onThread } from "troupe/threads";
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
