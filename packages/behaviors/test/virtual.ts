import { withTestSystem } from "troupe/testing";

/** A test with a system on virtual time, and the events that it has emitted. */
export function virtual(name, body, options = undefined) {
  test(name, () =>
    withTestSystem((system) => {
      const events = [];
      system.subscribe((event) => events.push(event));
      return body(system, (type) => events.filter((event) => event.type === type));
    }, options),
  );
}

/** The code that a future fails with, or else its value. */
export const codeOr = (future) => future.catch((error) => error.code ?? error);

export const boom = new Error("boom");

export function explode() {
  throw boom;
}

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
