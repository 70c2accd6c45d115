import { availableParallelism } from "node:os";
import { performance } from "node:perf_hooks";
import { setImmediate } from "node:timers";

/** In milliseconds. About what it costs two threads to fall asleep and be woken. */
const BRISK = availableParallelism() > 1 ? 0.08 : 0;

/** While messages follow each other briskly, keeps the event loop turning for the next instead of letting it sleep. */
export class BusyPoll {
  private last = -Infinity;
  private turning = false;

  heard(): void {
    const now = performance.now();
    if (!this.turning && now - this.last < BRISK) {
      this.turning = true;
      setImmediate(this.turn);
    }
    this.last = now;
  }

  private readonly turn = (): void => {
    this.turning = performance.now() - this.last < BRISK;
    if (this.turning) setImmediate(this.turn);
  };
}
