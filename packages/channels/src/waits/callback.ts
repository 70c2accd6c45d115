import { checkFunction, checkWaitOptions, isThenable, PENDING, show, TroupeError } from "#core";
import type { Future, WaitOptions } from "troupe";
import { Attempt, waitingActor } from "./attempt.js";

type Begin<T> = (resolve: (value: T) => void, reject: (error: unknown) => void) => unknown;

class Callback<T> extends Attempt<T> {
  private begun = false;
  private answered = false;
  private abort: (() => unknown) | undefined = undefined;

  constructor(
    private readonly begin: Begin<T>,
    options: WaitOptions | undefined,
  ) {
    super(options, waitingActor());
  }

  get description(): string {
    return "a callback";
  }

  protected act(): typeof PENDING {
    if (this.begun)
      throw new TroupeError("cancelled", "the wait for this callback was given up, and cannot be resumed");
    return PENDING;
  }

  protected park(): void {
    this.begun = true;
    const abort = this.begin(
      (value) => this.answer().succeed(value),
      (error) => this.answer().fail(error),
    );
    if (typeof abort === "function") this.abort = abort as () => unknown;
    else if (isThenable(abort)) abort.then(undefined, (error) => this.answer().fail(error));
    // Its own code may have aborted the signal.
    if (this.settled) this.withdraw();
  }

  protected override withdraw(): void {
    super.withdraw();
    const { abort, owner } = this;
    this.abort = undefined;
    try {
      if (!this.answered) abort?.();
    } catch (error) {
      if (owner !== undefined) owner.system.reporter.cleanupFailed(owner, error);
      else process.emitWarning(`The function that cancels a callback threw ${show(error)}`);
    }
  }

  private answer(): this {
    this.answered = true;
    return this;
  }
}

/**
 * Calls `begin` now, and gives the first answer that it passes to `resolve` or `reject`. If the wait ends first, by its
 * timeout, its signal, a halt or its actor's death, the function that `begin` returned is called to cancel the work.
 */
export function fromCallback<T = void>(
  begin: (resolve: (value: T) => void, reject: (error: unknown) => void) => (() => unknown) | void,
  options?: WaitOptions,
): Future<T> {
  checkFunction("the argument of fromCallback", begin);
  if (options !== undefined) checkWaitOptions("the options of fromCallback", options);
  return new Callback(begin, options).advance();
}
