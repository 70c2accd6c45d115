import type { Actor, Runnable, Wait } from "#core";

/** Something for a strand to run. */
export interface Work extends Runnable {
  /** Set on a timer's callback, which Node never runs while a promise reaction is waiting. */
  readonly macrotask?: boolean;
}

/**
 * The unit of scheduling, like a thread: an actor with its async code, tasks and timers, or else the test's own code.
 */
export class Strand {
  /** What is ready to run. A schedule reorders strands, and never the work within one. */
  readonly work: Work[] = [];
  /** What its promises and tasks have begun to wait for. Some of it may be over. */
  waits: Wait<unknown>[] = [];
  /** Stands for where its code is. See `Offer.site`. */
  site = 0;
  /** Its process has died: what its async code waits for never comes. */
  halted = false;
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

  *[Symbol.iterator](): Iterator<Strand> {
    for (let strand = this.head; strand !== undefined; strand = strand.next) yield strand;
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
