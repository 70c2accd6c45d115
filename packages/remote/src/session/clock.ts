import type { Host } from "#core";

/**
 * Converts readings of the other side's monotonic clock to this side's. The offset is the least that was seen between
 * a reading and its arrival, so a result is late by the fastest trip, and the time that a frame has waited counts.
 */
export class PeerClock {
  private offset = Infinity;
  private sampledAt = 0;

  /** An old sample is trusted less, by `drift` of its age. */
  constructor(
    private readonly host: Host,
    private readonly drift: number,
  ) {}

  /** Takes a reading that has just arrived. */
  sample(reading: number): void {
    const now = this.host.now();
    this.offset = Math.min(now - reading, this.offset + (now - this.sampledAt) * this.drift);
    this.sampledAt = now;
  }

  toLocal(reading: number): number {
    // Readings are rounded up to a millisecond.
    return reading + this.offset + 1;
  }
}
