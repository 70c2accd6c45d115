import type { ActorCounters } from "./actor-counters.js";
import { mix } from "./hash.js";

/** Stands for who ran after whom in one run, and when. Runs with different schedules all but never share a value. */
export class ScheduleHash {
  private last: ActorCounters | undefined = undefined;
  /** One 30-bit hash would be too short to tell a million runs apart. */
  private low = 0;
  private high = 0;

  get value(): number {
    return this.high * 2 ** 22 + (this.low % 2 ** 22);
  }

  turn(counters: ActorCounters, now: number): void {
    this.last = counters;
    this.low = mix(this.low, counters.id + now);
    this.high = mix(this.high + this.low, counters.id);
  }

  reaction(author: ActorCounters): void {
    if (author !== this.last) this.turn(author, 0);
  }
}
