import type { Attempt, Notifier } from "./attempt.js";

/** An attempt's place in a line. Making it takes the place at the back. */
export class WaitNode {
  /** The same attempt's seat in another line. */
  readonly sibling: WaitNode | undefined;
  previous: WaitNode | undefined;
  next: WaitNode | undefined = undefined;

  constructor(
    private readonly line: WaitQueue,
    readonly attempt: Attempt<unknown>,
    /** Which of a select's cases waits here. */
    readonly index: number,
  ) {
    this.sibling = attempt.seats;
    attempt.seats = this;
    this.previous = line.last;
    if (line.last === undefined) line.first = this;
    else line.last.next = this;
    line.last = this;
  }

  leave(): void {
    const { line, previous, next } = this;
    if (previous === undefined) line.first = next;
    else previous.next = next;
    if (next === undefined) line.last = previous;
    else next.previous = previous;
  }
}

/** Those who wait for one thing, oldest first. */
export class WaitQueue {
  first: WaitNode | undefined = undefined;
  last: WaitNode | undefined = undefined;

  /** The first seat that is still wanted. An actor that was killed keeps its seats until its next turn. */
  front(): WaitNode | undefined {
    while (this.first?.attempt.abandoned) this.first.attempt.abandon();
    return this.first;
  }

  wakeOne(by: Notifier): void {
    this.first?.attempt.wake(by);
  }

  wakeAll(): void {
    while (this.first !== undefined) this.first.attempt.wake();
  }
}
