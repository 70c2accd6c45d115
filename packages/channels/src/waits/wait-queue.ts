import type { Attempt, Notifier } from "./attempt.js";

/** An attempt's entry in a wait queue. The constructor appends it. */
export class WaitNode {
  /** The same attempt's node in another queue. */
  readonly sibling: WaitNode | undefined;
  previous: WaitNode | undefined;
  next: WaitNode | undefined = undefined;

  constructor(
    private readonly queue: WaitQueue,
    readonly attempt: Attempt<unknown>,
    /** Which of a select's cases waits here. */
    readonly index: number,
  ) {
    this.sibling = attempt.lastNode;
    attempt.lastNode = this;
    this.previous = queue.last;
    if (queue.last === undefined) queue.first = this;
    else queue.last.next = this;
    queue.last = this;
  }

  leave(): void {
    const { queue, previous, next } = this;
    if (previous === undefined) queue.first = next;
    else previous.next = next;
    if (next === undefined) queue.last = previous;
    else next.previous = previous;
  }
}

/** The attempts that wait for one thing, oldest first. */
export class WaitQueue {
  first: WaitNode | undefined = undefined;
  last: WaitNode | undefined = undefined;

  /** The first node whose attempt is not abandoned. An actor that was killed keeps its nodes until its next turn. */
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
