// Listeners and periodic work. Each run is a `Callback` in the actor's mailbox.
import type { Actor } from "../actor/actor.js";
import type { Finalizer } from "../actor/cold-state.js";
import { DOOMED } from "../actor/status.js";
import type { Timer } from "../scheduler/message-timer.js";
import type { Timed } from "../scheduler/timer-heap.js";
import { checkDuration, checkFunction } from "../support/check.js";
import { invalid } from "../support/errors.js";
import { CallbackRunner } from "./callback-runner.js";
import { dropErrorListener, keepErrorListener } from "./last-error-listener.js";
import { Callback, Tick } from "./loop-task.js";
import { checkAwaitable } from "./owned.js";

type Listener = (...args: unknown[]) => unknown;

/** An actor that missed one of these would wait for ever, so a full mailbox still takes one of each. */
const FINAL_EVENTS = new Set<unknown>(["error", "close", "end", "exit"]);

function prepare(actor: Actor, what: string, callback: unknown): void {
  if (Object.prototype.toString.call(callback) === "[object AsyncGeneratorFunction]") {
    throw invalid(what, "a function whose body runs; remove the `*` from this async generator", callback);
  }
  if (actor.cold?.hooks?.runBetweenMessages !== undefined) return checkFunction(what, callback);
  checkAwaitable(what, callback);
  if (actor.status < DOOMED && actor.cold?.callbacks === undefined) actor.setCallbacks(new CallbackRunner(actor));
}

function enqueue(actor: Actor, callback: Callback, bounded: boolean): void {
  if (actor.status >= DOOMED) return;
  if (bounded && actor.mailbox.bound !== undefined) actor.mailbox.accept(callback, undefined);
  else actor.post(callback);
  actor.cold?.callbacks?.wake();
}

export function listen(actor: Actor, emitter: unknown, event: string | symbol, listener: Listener): () => void {
  const [on, off] = methodsOf(emitter);
  if (typeof event !== "string" && typeof event !== "symbol") throw invalid("an event", "a string or a symbol", event);
  prepare(actor, "a listener", listener);
  let stopped = false;
  let exempt = FINAL_EVENTS.has(event);
  const heard = (...args: unknown[]): void => {
    const apply = (): unknown => (stopped ? undefined : listener(...args));
    if (!exempt) return enqueue(actor, new Callback(apply, event, args), true);
    exempt = false;
    enqueue(actor, new Callback(apply, event, args, () => (exempt = true)), false);
  };
  const remove = (): void => void off.call(emitter, event, heard);
  const release = (): void => {
    if (event === "error") keepErrorListener(actor, emitter);
    remove();
  };
  const finalizer: Finalizer = { release };
  if (event === "error") dropErrorListener(emitter);
  on.call(emitter, event, heard);
  actor.addFinalizer(finalizer);
  return () => {
    stopped = true;
    actor.removeFinalizer(finalizer);
    remove();
  };
}

function methodsOf(emitter: unknown): [on: Listener, off: Listener] {
  const methods = Object(emitter) as Record<string, unknown>;
  for (const names of [
    ["on", "off"],
    ["on", "removeListener"],
    ["addEventListener", "removeEventListener"],
  ]) {
    const pair = names.map((name) => methods[name]);
    if (pair.every((method) => typeof method === "function")) return pair as [Listener, Listener];
  }
  throw invalid("what is listened to", "an EventEmitter or an EventTarget", emitter);
}

/** Periodic work. At most one run is ever queued, so it needs no room in a bounded mailbox. */
export class Every implements Timer, Finalizer {
  private timer: Timed | undefined = undefined;
  private cancelled = false;
  private readonly tick: Tick;

  constructor(
    private readonly actor: Actor,
    private readonly ms: number,
    work: () => unknown,
  ) {
    if (checkDuration("the period", ms) < 1) throw invalid("the period", "at least 1 millisecond", ms);
    prepare(actor, "the second argument of every", work);
    const apply = (): unknown => (this.cancelled ? undefined : work());
    this.tick = new Tick(apply, "every", [ms], () => this.schedule());
    this.schedule();
    actor.addFinalizer(this);
  }

  cancel(): void {
    this.actor.removeFinalizer(this);
    this.release();
  }

  release(): void {
    this.cancelled = true;
    if (this.timer !== undefined) this.actor.system.host.timers.cancel(this.timer);
  }

  private schedule(): void {
    if (this.cancelled) return;
    this.timer = this.actor.system.host.timers.after(this.ms, () => enqueue(this.actor, this.tick, false));
  }
}
