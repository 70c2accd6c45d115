import { TIMEOUT } from "troupe";
import { CLOSED, createChannel } from "troupe/channels";
import { withTestSystem } from "troupe/testing";

export { captureLog, failure, silent } from "../../core/test/support.js";

/** A test on a virtual clock. */
export const virtual = (name, code) => test(name, () => withTestSystem(code));

/** All that a port gives without waiting. */
export function drain(port) {
  const messages = [];
  for (let message; (message = port.tryReceive()) !== TIMEOUT && message !== CLOSED;) messages.push(message);
  return messages;
}

export async function collect(port) {
  const messages = [];
  for await (const message of port) messages.push(message);
  return messages;
}

/** An unbounded channel that holds these messages. */
export function holding(...messages) {
  const channel = createChannel({ size: Infinity });
  for (const message of messages) channel.trySend(message);
  return channel;
}

/** An actor that only waits for what `begin` gives, and returns its result. */
export const waiter = (system, begin) =>
  system.spawn(function* () {
    return yield* begin();
  });

export const withCode = (code, message = /./) =>
  expect.objectContaining({ code, message: expect.stringMatching(message) });
