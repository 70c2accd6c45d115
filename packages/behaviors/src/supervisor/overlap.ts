import { Deferred, DOOMED, type Actor, type Pending } from "#core";
import type { Operation } from "troupe";
import { LoopTask } from "../loop/behavior.js";

/** An operation that waits only for starts and stops, and who is given its result. */
interface Work {
  readonly steps: Iterator<unknown, unknown, unknown>;
  readonly done: (result: unknown) => void;
}

/**
 * Lets a supervisor go on to its next message while up to `limit` starts and stops are under way. Their steps still run
 * in the supervisor's own turns. Beyond the limit the supervisor waits, so requests stay in its mailbox.
 */
export class Overlap {
  private active = 0;
  /** Work whose wait has ended. */
  private readonly ready: [Work, Pending<unknown>][] = [];
  private progress: Deferred<void> | undefined = undefined;

  constructor(
    private readonly actor: Actor,
    private readonly limit: number,
  ) {}

  /** Whether the supervisor is waiting here. */
  get waiting(): boolean {
    return this.progress !== undefined;
  }

  /** Ends once `operation` has begun. */
  *begin(operation: Operation<unknown>, done: Work["done"]): Operation<void> {
    yield* this.until(this.limit - 1);
    this.active++;
    const steps = operation[Symbol.iterator]();
    this.advance({ steps, done }, steps.next());
  }

  /** Waits until no more than `count` are under way. */
  *until(count: number): Operation<void> {
    for (this.runReady(); this.active > count; this.runReady()) {
      yield* (this.progress = new Deferred(this.actor.system.host, "a child to start or stop"));
      this.progress = undefined;
    }
  }

  private advance(work: Work, step: IteratorResult<unknown>): void {
    if (step.done) {
      this.active--;
      return work.done(step.value);
    }
    const wait = step.value as Pending<unknown>;
    wait.whenSettled(() => {
      // This is queued before the notice of the child's death, so a failed start is not taken for a crash.
      if (this.ready.push([work, wait]) === 1) this.actor.post(new LoopTask(() => this.runReady()));
      this.progress?.resolve();
    });
  }

  private runReady(): void {
    while (this.ready.length > 0 && this.actor.status < DOOMED) {
      for (const [work, { failed, outcome }] of this.ready.splice(0)) {
        this.advance(work, failed ? work.steps.throw!(outcome) : work.steps.next(outcome));
      }
    }
  }
}
