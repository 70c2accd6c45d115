import type { Host, Timed } from "#core";

export interface Used {
  listed: boolean;
  older: Used | undefined;
  newer: Used | undefined;
  usedAt: number;
  /** It has been taken off the list, because it was not used for too long or because the list is over its size. */
  unused(cause: "idle" | "size"): void;
}

/** The running entities in the order of their last use. One timer serves all of their idle timeouts. */
export class Recency {
  newest: Used | undefined = undefined;
  private oldest: Used | undefined = undefined;
  private count = 0;
  private timer: Timed | undefined = undefined;

  constructor(
    private readonly host: Host,
    private readonly idleTimeout: number,
    private readonly size: number,
  ) {}

  use(item: Used): void {
    if (this.idleTimeout !== Infinity) item.usedAt = this.host.now();
    if (item === this.newest) return;
    if (!item.listed) return this.add(item);
    this.unlink(item);
    this.append(item);
  }

  remove(item: Used): void {
    if (!item.listed) return;
    item.listed = false;
    this.unlink(item);
    if (--this.count > 0 || this.timer === undefined) return;
    this.host.timers.cancel(this.timer);
    this.timer = undefined;
  }

  private add(item: Used): void {
    item.listed = true;
    this.append(item);
    if (++this.count > this.size) this.drop(this.oldest!, "size");
    this.setTimer();
  }

  private drop(item: Used, cause: "idle" | "size"): void {
    this.remove(item);
    item.unused(cause);
  }

  private setTimer(): void {
    const { host, oldest, idleTimeout } = this;
    if (this.timer !== undefined || oldest === undefined || idleTimeout === Infinity) return;
    const { usedAt } = oldest;
    this.timer = host.timers.after(usedAt + idleTimeout - host.now(), () => {
      this.timer = undefined;
      // Without the first term, rounding could leave the oldest item not quite due, time after time.
      const limit = Math.max(usedAt, host.now() - idleTimeout);
      while (this.oldest !== undefined && this.oldest.usedAt <= limit) this.drop(this.oldest, "idle");
      this.setTimer();
    });
  }

  private append(item: Used): void {
    const { newest } = this;
    item.older = newest;
    if (newest === undefined) this.oldest = item;
    else newest.newer = item;
    this.newest = item;
  }

  private unlink(item: Used): void {
    const { older, newer } = item;
    if (older === undefined) this.oldest = newer;
    else older.newer = newer;
    if (newer === undefined) this.newest = older;
    else newer.older = older;
    item.older = item.newer = undefined;
  }
}
