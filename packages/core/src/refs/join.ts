import { Subscribed } from "../scheduler/pending.js";
import { exited, isError } from "../support/errors.js";
import { isOrderly } from "./exit.js";
import type { Observer, RefTarget } from "./target.js";

/** What to throw at someone who needed `target` to live, or to return. */
export function failureOf(target: RefTarget, reason: unknown): unknown {
  const thrown = (target.exitRecord?.exitKind === "threw" && !isOrderly(reason)) || isError(reason);
  return thrown ? reason : exited(target.name, reason);
}

/** Waits for an actor's result. */
export class Join<T> extends Subscribed<T> implements Observer {
  constructor(private readonly subject: RefTarget) {
    super(subject.system.host);
  }

  get description(): string {
    return `${this.subject.name} to exit`;
  }

  protected override get awaitedActor(): RefTarget {
    return this.subject;
  }

  down(announced: unknown): void {
    const { exitRecord } = this.subject;
    const reason = exitRecord === undefined ? announced : exitRecord.reason;
    if (exitRecord?.exitKind === "returned") this.resolve(exitRecord.result as T);
    else if (reason === "normal") this.resolve(undefined as T);
    else this.reject(failureOf(this.subject, reason));
  }

  protected subscribe(): void {
    this.subject.observe(this);
  }

  protected override release(): void {
    this.subject.unobserve(this);
  }
}
