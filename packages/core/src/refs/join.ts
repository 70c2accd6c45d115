import { Subscribed } from "../scheduler/pending.js";
import { exited, isError } from "../support/errors.js";
import type { Observer, RefTarget } from "./target.js";

/** What to throw at someone who needed `cell` to live, or to return. */
export function failureOf(refTarget: RefTarget, reason: unknown): unknown {
  const thrown = refTarget.exitRecord?.exitKind === "threw" || isError(reason);
  return thrown ? reason : exited(refTarget.name, reason);
}

/** Waits for an actor's result. */
export class Join<T> extends Subscribed<T> implements Observer {
  constructor(private readonly refTarget: RefTarget) {
    super(refTarget.system.host);
  }

  get description(): string {
    return `${this.refTarget.name} to exit`;
  }

  protected override get awaitedActor(): RefTarget {
    return this.refTarget;
  }

  down(notice: unknown): void {
    const { exitRecord } = this.refTarget;
    const reason = exitRecord === undefined ? notice : exitRecord.reason;
    if (exitRecord?.exitKind === "returned") this.resolve(exitRecord.result as T);
    else if (reason === "normal") this.resolve(undefined as T);
    else this.reject(failureOf(this.refTarget, reason));
  }

  protected subscribe(): void {
    this.refTarget.observe(this);
  }

  protected override release(): void {
    this.refTarget.unobserve(this);
  }
}
