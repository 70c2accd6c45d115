import type { Actor } from "../actor/actor.js";
import { interrupt } from "../actor/death.js";
import { DOOMED } from "../actor/status.js";
import type { Letter } from "../mailbox/mailbox.js";
import type { Runnable } from "../scheduler/host.js";
import { Callback } from "./loop-task.js";
import { isThenable } from "../support/thenable.js";
import { runBeside } from "./owner.js";

/**
 * Runs the listeners and periodic work of an actor that has no behavior's loop to do so. They run within its receives.
 * Until it has received something it is dealing with no message, so they also run during its other waits.
 */
export class CallbackRunner implements Runnable {
  queued = false;
  nextInQueue: Runnable | undefined = undefined;
  /** A callback has begun and not ended. Nothing is received meanwhile. */
  busy = false;

  constructor(private readonly actor: Actor) {}

  /** A callback has been queued, or one has ended. */
  wake(): void {
    if (this.actor.lastMessage === undefined) this.actor.system.host.schedule(this);
  }

  run(): void {
    const { actor } = this;
    if (this.busy || actor.status >= DOOMED || actor.lastMessage !== undefined) return;
    let letter = actor.mailbox.after(undefined);
    while (letter !== undefined && !(letter.message instanceof Callback)) letter = actor.mailbox.after(letter);
    if (letter !== undefined) this.start(letter);
  }

  /** The letter stays until its callback has ended, which keeps a receive off its short path. */
  start(letter: Letter): void {
    const { actor } = this;
    const { mailbox } = actor;
    const { apply, done } = letter.message as Callback;
    const end = (): void => {
      this.busy = false;
      done?.();
      mailbox.remove(letter);
      mailbox.wake();
      this.wake();
    };
    const fail = (error: unknown): void => {
      interrupt(actor, error);
      end();
    };
    this.busy = true;
    try {
      const result = runBeside(actor, () =>
        mailbox.propagator ? mailbox.propagator.run(letter.context, apply) : apply(),
      );
      if (isThenable(result)) result.then(end, fail);
      else end();
    } catch (error) {
      fail(error);
    }
  }
}
