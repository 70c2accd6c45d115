// A connection may emit `error` long after its actor has died, as while it waits for its peer to close. With no
// listener that would end the process, so one listener is left on it, however many actors have listened.
import type { EventEmitter } from "node:events";
import { setImmediate } from "node:timers";
import type { Actor } from "../actor/actor.js";
import { reportLateError } from "./late-errors.js";

/** A simulation replaces the imported function, and a test may end before a virtual immediate has run. */
const afterTicks = setImmediate;

/** A socket, client, server, worker or child process has one of these methods. */
const CLOSERS = ["close", "destroy", "end", "kill", "terminate"];

/** For each emitter that has such a listener, the function that removes it. */
const removers = new WeakMap<object, () => void>();

/** `actor` has died. Logs the errors of `emitter` that nobody else hears, until it closes or another actor listens. */
export function keepErrorListener(actor: Actor, emitter: unknown): void {
  if (!isNodeEmitter(emitter)) return;
  const closable = CLOSERS.some((name) => typeof Reflect.get(emitter, name) === "function");
  if (!closable && actor.cold?.owned?.hasReleased(emitter) !== true) return;
  dropErrorListener(emitter);
  // An error on the next tick only tells of the actor's own closing of it.
  let closing = true;
  const log = (error: unknown): void => {
    if (!closing && emitter.listenerCount("error") === 1) reportLateError(actor, error);
  };
  const remove = (): void => {
    if (removers.get(emitter) === remove) removers.delete(emitter);
    emitter.removeListener("error", log);
    emitter.removeListener("close", remove);
  };
  removers.set(emitter, remove);
  emitter.on("error", log);
  emitter.on("close", remove);
  afterTicks(() => {
    closing = false;
    if (!closable || isClosed(emitter)) remove();
  });
}

export function dropErrorListener(emitter: unknown): void {
  removers.get(emitter as object)?.();
}

function isNodeEmitter(emitter: unknown): emitter is EventEmitter {
  return typeof (emitter as Partial<EventEmitter>).listenerCount === "function";
}

/** As a stream or a WebSocket tells it. */
function isClosed(emitter: object): boolean {
  const { closed, readyState, CLOSED } = emitter as Record<string, unknown>;
  return closed === true || (CLOSED !== undefined && readyState === CLOSED);
}
