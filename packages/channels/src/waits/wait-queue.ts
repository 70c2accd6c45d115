import type { Attempt, Notifier } from "./attempt.js";

/** An attempt's place in a line. Making it takes the place at the back. */
export class Seat {
  /** The same attempt's seat in another line. */
  readonly sibling: Seat | undefined;
  previous: Seat | undefined;
  next: Seat | undefined = undefined;

  constructor(
    private readonly line: Line,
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
export class Line {
  first: Seat | undefined = undefined;
  last: Seat | undefined = undefined;

  /** The first seat that is still wanted. An actor that was killed keeps its seats until its next turn. */
  front(): Seat | undefined {
    while (this.first?.attempt.deserted) this.first.attempt.desert();
    return this.first;
  }

  wakeOne(by: Notifier): void {
    this.first?.attempt.rouse(by);
  }

  wakeAll(): void {
    while (this.first !== undefined) this.first.attempt.rouse();
  }
}
