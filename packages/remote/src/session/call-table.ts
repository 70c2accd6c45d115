const SLOTS = 1024;

/**
 * Pending calls by id. Ids rise and most calls are brief, so a ring holds nearly all. A Map with that turnover would
 * keep each in its discarded storage until it reached the old generation, and GC would take a quarter of the time.
 */
export class CallTable<T> {
  private readonly ids = new Float64Array(SLOTS).fill(-1);
  private readonly ring = new Array<T | undefined>(SLOTS).fill(undefined);
  private readonly overflow = new Map<number, T>();

  has(id: number): boolean {
    return this.ids[id % SLOTS] === id || (this.overflow.size > 0 && this.overflow.has(id));
  }

  add(id: number, call: T): void {
    const slot = id % SLOTS;
    if (this.ring[slot] !== undefined) return void this.overflow.set(id, call);
    this.ids[slot] = id;
    this.ring[slot] = call;
  }

  take(id: number): T | undefined {
    const slot = id % SLOTS;
    if (this.ids[slot] !== id) {
      const call = this.overflow.size === 0 ? undefined : this.overflow.get(id);
      if (call !== undefined) this.overflow.delete(id);
      return call;
    }
    const call = this.ring[slot];
    this.ids[slot] = -1;
    this.ring[slot] = undefined;
    return call;
  }

  /** The id of each. */
  idsByCall(): Map<T, number> {
    const ids = new Map(Array.from(this.overflow, ([id, call]) => [call, id]));
    this.ring.forEach((call, slot) => call !== undefined && ids.set(call, this.ids[slot]!));
    return ids;
  }

  /** Those with ids above `after`, oldest first. */
  takeAll(after = 0): T[] {
    const ids = [...this.ids, ...this.overflow.keys()].filter((id) => id > after).sort((a, b) => a - b);
    return ids.map((id) => this.take(id)!);
  }
}
