import { availableParallelism } from "node:os";
import { performance } from "node:perf_hooks";
import { setImmediate } from "node:timers";

/** In milliseconds. About what it costs two threads to fall asleep and be woken. */
const POLL_WINDOW = availableParallelism() > 1 ? 0.08 : 0;

/** While messages arrive in quick succession, keeps the event loop polling so that the next needs no wake-up. */
export class BusyPoll {
  private last = -Infinity;
  private polling = false;

  messageArrived(): void {
    const now = performance.now();
    if (!this.polling && now - this.last < POLL_WINDOW) {
      this.polling = true;
      setImmediate(this.poll);
    }
    this.last = now;
  }

  private readonly poll = (): void => {
    this.polling = performance.now() - this.last < POLL_WINDOW;
    if (this.polling) setImmediate(this.poll);
  };
}
