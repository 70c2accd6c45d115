import { Ok, run, scoped, unbox, useScope } from "effection";
import type { Coroutine, Effect, Operation, Result, Task } from "effection";
import type { Actor } from "./actor.js";
import { crash, beginExit, interrupt } from "./death.js";
import { adoptRoutine, adoptTasks } from "./effection-tasks.js";
import type { Timed } from "../scheduler/timer-heap.js";
import { Resumption } from "./resumption.js";
import { DOOMED, NEXT, RETURN, THROW, type Mode } from "./status.js";
import { ActorContext } from "../scheduler/wait.js";

type Step = IteratorResult<Effect<unknown>, void>;

const DONE: Step = { done: true, value: undefined };

/** Is thrown at a cleanup that is no longer waited for, so that Effection goes on to the next. */
const SKIPPED = new Error("this cleanup was abandoned");

const CURRENT_ROUTINE: Effect<Coroutine> = {
  description: "the running coroutine",
  enter(resolve, routine) {
    resolve(Ok(routine));
    return (exited) => exited(Ok());
  },
};

/** Foreign effects that may resolve at once, one after another, before the actor gives way. */
const BURST = 256;

/**
 * The Effection task of an actor that has yielded an effect which is not the kernel's. To Effection it is an iterator
 * that forwards to the body. Whenever the body waits on the kernel, Effection is given `parked` instead.
 */
export class Bridge implements Iterator<Effect<unknown>, void, unknown> {
  private task: Task<void> | undefined = undefined;
  /** An effect that the kernel has taken from the body, and Effection has yet to see. */
  private handoff: Effect<unknown> | undefined = undefined;
  private unpark: ((result: Result<unknown>) => void) | undefined = undefined;
  private routine: Coroutine | undefined = undefined;
  private wasParked = false;
  private burst = 0;
  private nextSkip: Timed | undefined = undefined;
  private abandoned = false;

  constructor(private readonly actor: Actor) {}

  perform(effect: Effect<unknown>): void {
    this.handoff = effect;
    this.burst = 0;
    if (this.task !== undefined) return this.unpark?.(Ok());
    const scope = this.actor.system.scope;
    const host = (): Operation<void> => this.host();
    this.task = scope === undefined ? run(host) : scope.run(host);
  }

  /** Unwinds the body through Effection, which may be in the middle of an effect. */
  halt(): void {
    this.task?.halt().catch(() => {});
  }

  /** The body is over, so the task may release what it holds. */
  finish(): void {
    this.unpark?.(Ok());
  }

  /** The body has been dropped. Frees the task from what it hangs in, now and after each `time`, to release the rest. */
  abandon(time: number): void {
    if (this.abandoned) return;
    this.abandoned = true;
    this.handoff = undefined;
    const skip = (): void => {
      const { routine } = this;
      if (routine === undefined) return;
      this.nextSkip = this.actor.system.host.timers.after(time, skip);
      routine.resume(routine.data.critical ? { ok: false, error: SKIPPED } : Ok());
    };
    skip();
  }

  next(value: unknown): Step {
    const handoff = this.handoff;
    if (handoff === undefined) return this.forward(NEXT, value);
    this.handoff = undefined;
    return { done: false, value: handoff };
  }

  throw(error: unknown): Step {
    return this.forward(THROW, error);
  }

  return(): Step {
    const { actor } = this;
    const wait = actor.wait;
    // Parked, with no wait and nothing to hand over: the body caused this halt, and is still on the stack.
    if (this.wasParked && wait === undefined && this.handoff === undefined && actor.body !== undefined) {
      actor.wait = new Resumption(RETURN, undefined);
      return this.parked;
    }
    this.handoff = actor.wait = undefined;
    wait?.cancel(actor);
    return this.forward(RETURN, undefined);
  }

  private readonly parked: Step = {
    done: false,
    value: {
      description: "the Troupe kernel",
      enter: (resolve) => {
        this.unpark = resolve;
        this.wasParked = true;
        return (exited) => {
          this.unpark = undefined;
          exited(Ok());
        };
      },
    },
  };

  private forward(mode: Mode, value: unknown): Step {
    const { actor } = this;
    this.wasParked = false;
    if (actor.body === undefined) return DONE;
    if (actor.status === DOOMED || ++this.burst > BURST) actor.wait = new Resumption(mode, value);
    else {
      const effect = actor.step(mode, value);
      if (effect !== undefined) return { done: false, value: effect };
      if (actor.body === undefined) return DONE;
    }
    actor.wake();
    return this.parked;
  }

  private *host(): Operation<void> {
    const { actor } = this;
    const body = { [Symbol.iterator]: () => this };
    this.routine = (yield CURRENT_ROUTINE) as Coroutine;
    adoptRoutine(actor, this.routine);
    try {
      yield* scoped(function* () {
        const scope = yield* useScope();
        scope.set(ActorContext, actor);
        // Hearing of a background failure here fixes the exit reason before cleanup can replace it.
        adoptTasks(actor, scope, { raise: (error) => interrupt(actor, unwrap(error)) });
        yield* body;
      });
    } catch (error) {
      if (error !== SKIPPED) crash(actor, error);
    } finally {
      if (this.nextSkip !== undefined) actor.system.host.timers.cancel(this.nextSkip);
      this.routine = undefined;
      // Still alive only if the scope that the system runs in was halted around it.
      beginExit(actor, "shutdown", "signalled");
      if (actor.cold !== undefined) actor.cold.bridge = undefined;
      actor.wake();
    }
  }
}

/** Effection wraps a thrown value that is not one of its realm's errors. */
function unwrap(error: Error): unknown {
  try {
    return unbox({ ok: false, error });
  } catch (thrown) {
    return thrown;
  }
}
