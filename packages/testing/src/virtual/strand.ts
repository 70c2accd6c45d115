import type { Actor, Runnable, Wait } from "#core";

/**
 * The unit of scheduling, like a thread: an actor with its async code, tasks and timers, or else the test's own code.
 */
export class Strand {
  /** What is ready to run. A schedule reorders strands, and never the work within one. */
  readonly work: Runnable[] = [];
  /** What its promises and tasks have begun to wait for. Some of it may be over. */
  waits: Wait<unknown>[] = [];
  queued = false;
  next: Strand | undefined = undefined;

  constructor(
    public name: string,
    readonly actor?: Actor,
  ) {}
}

/** The strands that are ready, first in, first out. */
export class ReadyQueue {
  head: Strand | undefined = undefined;
  private tail: Strand | undefined = undefined;

  add(strand: Strand): void {
    if (strand.queued) return;
    strand.queued = true;
    if (this.tail === undefined) this.head = strand;
    else this.tail.next = strand;
    this.tail = strand;
  }

  take(): Strand | undefined {
    const strand = this.head;
    if (strand === undefined) return undefined;
    this.head = strand.next;
    if (this.head === undefined) this.tail = undefined;
    strand.next = undefined;
    strand.queued = false;
    return strand;
  }
}
