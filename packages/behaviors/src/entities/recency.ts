import { IDLE, type Host, type Timed } from "#core";

/** The uses in one time slice. They share one reading of the clock, which is taken after them all. */
interface Period {
  end: number;
}

export interface Used {
  listed: boolean;
  older: Used | undefined;
  newer: Used | undefined;
  period: Period | undefined;
  /** If it has been used since the list was last put in order, the number of that use. Otherwise 0. */
  lastUse: number;
  /** It has been taken off the list, because it was not used for too long or because the list is over its size. */
  unused(cause: "idle" | "size"): void;
}

/**
 * The running entities in the order of their last use. One timer serves all of their idle timeouts. A use is on the path
 * of every message, so it only takes a number, and the list is put in order when that is next needed.
 */
export class Recency {
  private newest: Used | undefined = undefined;
  private oldest: Used | undefined = undefined;
  private count = 0;
  /** The items that are out of place, and the uses that they have had. */
  private moved: Used[] = [];
  private uses = 0;
  private period: Period | undefined = undefined;
  private readonly periodEnd: Timed = { due: 0, order: 0, slot: IDLE, expire: () => this.endPeriod() };
  private timer: Timed | undefined = undefined;

  constructor(
    private readonly host: Host,
    private readonly idleTimeout: number,
    private readonly size: number,
  ) {}

  use(item: Used): void {
    if (this.idleTimeout !== Infinity) item.period = this.period ?? this.beginPeriod();
    if (!item.listed) return this.add(item);
    if (item.lastUse === 0) this.moved.push(item);
    item.lastUse = ++this.uses;
  }

  remove(item: Used): void {
    if (!item.listed) return;
    this.order();
    item.listed = false;
    this.unlink(item);
    if (--this.count > 0) return;
    this.endPeriod();
    if (this.timer !== undefined) this.host.timers.cancel(this.timer);
    this.timer = undefined;
  }

  *newestFirst(): Generator<Used> {
    this.order();
    for (let item = this.newest; item !== undefined; item = item.older) yield item;
  }

  private add(item: Used): void {
    this.order();
    item.listed = true;
    this.append(item);
    if (++this.count > this.size) this.drop(this.oldest!, "size");
    this.setTimer();
  }

  private drop(item: Used, cause: "idle" | "size"): void {
    this.remove(item);
    item.unused(cause);
  }

  private order(): void {
    if (this.uses === 0) return;
    for (const item of this.moved.sort((a, b) => a.lastUse - b.lastUse)) {
      item.lastUse = 0;
      this.unlink(item);
      this.append(item);
    }
    this.moved = [];
    this.uses = 0;
  }

  private beginPeriod(): Period {
    // A timeout of 0 would make the host give a deadline to every call under way, in each time slice.
    this.host.timers.at(this.periodEnd, this.host.now());
    return (this.period = { end: Infinity });
  }

  private endPeriod(): void {
    if (this.period === undefined) return;
    this.host.timers.cancel(this.periodEnd);
    this.period.end = this.host.now();
    this.period = undefined;
  }

  /** The list is in order. */
  private setTimer(): void {
    const { host, oldest, idleTimeout } = this;
    if (this.timer !== undefined || oldest === undefined || idleTimeout === Infinity) return;
    if (oldest.period === this.period) this.endPeriod();
    const { end } = oldest.period!;
    this.timer = host.timers.after(end + idleTimeout - host.now(), () => {
      this.timer = undefined;
      this.order();
      // Without the first term, rounding could leave the oldest item not quite due, time after time.
      const limit = Math.max(end, host.now() - idleTimeout);
      while (this.oldest !== undefined && this.oldest.period!.end <= limit) this.drop(this.oldest, "idle");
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
