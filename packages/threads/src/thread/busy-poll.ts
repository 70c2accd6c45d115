import { availableParallelism } from "node:os";
import { setImmediate } from "node:timers";
import { realNow } from "#core";

/** In milliseconds. About what it costs two threads to fall asleep and be woken. */
const POLL_WINDOW = 0.08;
/** Polling is tried when two messages come within this time, which includes the work for the first, and a wake-up. */
const CLOSE = availableParallelism() > 1 ? 0.5 : 0;
/** A spell of polling that catches fewer messages than this has cost more than it saved. */
const WORTHWHILE = 3;
/** The most chances to poll that are let by after such spells. */
const MAX_PAUSE = 255;

/**
 * While messages arrive in quick succession, keeps the event loop polling so that the next needs no wake-up. It backs
 * off when that does not pay, as on a busy machine, where it may keep the sender from the core that both have to share.
 */
export class BusyPoll {
  private lastArrival = -Infinity;
  private polling = false;
  /** When the event loop first turned after the last message. The time that handling a batch took is no part of a wait. */
  private idleSince: number | undefined = undefined;
  private caught = 0;
  private pause = 0;
  private pauseLeft = 0;

  messageArrived(): void {
    const now = realNow();
    const close = now - this.lastArrival < CLOSE;
    if (this.idleSince !== undefined && now - this.idleSince < POLL_WINDOW) this.caught++;
    this.idleSince = undefined;
    this.lastArrival = now;
    if (!close || this.polling || this.pauseLeft-- > 0) return;
    this.polling = true;
    this.caught = 0;
    setImmediate(this.poll);
  }

  private readonly poll = (): void => {
    const now = realNow();
    this.polling = now - (this.idleSince ??= now) < POLL_WINDOW;
    if (this.polling) setImmediate(this.poll);
    else this.pauseLeft = this.pause = this.caught < WORTHWHILE ? Math.min(2 * this.pause + 1, MAX_PAUSE) : 0;
  };
}
