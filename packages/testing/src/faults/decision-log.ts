import type { Rules } from "../options.js";
import { isFault, PAUSES } from "../search/decisions.js";
import type { Chooser, Kind, Offer, RunView, Taken } from "../search/decisions.js";
import type { VirtualHost } from "../virtual/host.js";

const SLOWING: readonly Kind[] = [
  "stall",
  "hung-cleanup",
  "fault-point",
  "drop",
  "delay",
  "vary",
  "late-timer",
  "process-death",
];

/** Puts the offers of one run to its chooser, and keeps what was decided. */
export class DecisionLog implements RunView {
  readonly taken: Taken[] = [];
  phase: "work" | "calm" | "shutdown" = "work";
  faults = 0;
  /** Whether anything has been made late, which would explain a timeout. */
  slowed = false;
  /** When the last pause or hung cleanup is over. The time to recover counts from then. */
  slowUntil = 0;
  /** When the last pause is over. The run is not judged before then, unless it is that of a token of version 1. */
  lateUntil = 0;

  constructor(
    private readonly host: VirtualHost,
    private readonly rules: Rules,
    readonly chooser: Chooser,
  ) {}

  /** Whether faults of this kind can come now. */
  allows(kind: Kind): boolean {
    return this.phase !== "calm" && this.rules.allowed.has(kind);
  }

  /** Gives the size that was chosen, or 0. `target` is asked what a fault has hit. */
  offer(offer: Offer, target?: { hitBy(kind: Kind): string }): number {
    const { kind, who, at, sizes } = offer;
    const fault = isFault(offer);
    if (fault ? !this.allows(kind) : kind === "vary" && this.phase === "calm") return 0;
    const size = this.chooser.choose(offer, this);
    if (size === 0) return 0;
    this.taken.push({ kind, who, at, size, sizes, hit: target?.hitBy(kind) });
    if (fault) this.faults++;
    if (SLOWING.includes(kind)) this.slowed = true;
    if (sizes !== PAUSES) return size;
    this.slowFor(size);
    if (kind === "vary" || this.rules.token?.version !== 1)
      this.lateUntil = Math.max(this.lateUntil, this.host.now() + size);
    return size;
  }

  slowFor(ms: number): void {
    this.slowUntil = Math.max(this.slowUntil, this.host.now() + ms);
  }

  get now(): number {
    return this.host.now();
  }

  get paused(): boolean {
    return this.host.now() <= this.slowUntil && this.slowed;
  }

  timeouts(): number[] {
    const now = this.host.now();
    return [...new Set(this.host.timers.deadlines().map((due) => Math.ceil(due - now)))].sort((a, b) => a - b);
  }
}
