import { availableParallelism } from "node:os";
import { setImmediate } from "node:timers";
import { realNow } from "#core";

/** In milliseconds. About what it costs two threads to fall asleep and be woken. */
const POLL_WINDOW = availableParallelism() > 1 ? 0.08 : 0;
/** A spell of polling that catches fewer messages than this has cost more than it saved. */
const WORTHWHILE = 3;
/** The most chances to poll that are let by after such spells. */
const MAX_PAUSE = 255;

/**
 * While messages arrive in quick succession, keeps the event loop polling so that the next needs no wake-up. It backs
 * off when that does not pay, as on a busy machine, where it may keep the sender from the core that both have to share.
 */
export class BusyPoll {
  private last = -Infinity;
  private polling = false;
  /** Whether the event loop has turned since the last message, so that the next is one that polling has caught. */
  private turned = false;
  private caught = 0;
  private pause = 0;
  private pauseLeft = 0;

  messageArrived(): void {
    const now = realNow();
    const quick = now - this.last < POLL_WINDOW;
    if (quick && this.turned) this.caught++;
    this.turned = false;
    this.last = now;
    if (!quick || this.polling || this.pauseLeft-- > 0) return;
    this.polling = true;
    this.caught = 0;
    setImmediate(this.poll);
  }

  private readonly poll = (): void => {
    this.turned = this.polling = realNow() - this.last < POLL_WINDOW;
    if (this.polling) setImmediate(this.poll);
    else this.pauseLeft = this.pause = this.caught < WORTHWHILE ? Math.min(2 * this.pause + 1, MAX_PAUSE) : 0;
  };
}
