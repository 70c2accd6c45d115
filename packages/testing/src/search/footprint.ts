import type { StrandState } from "../faults/strand-states.js";
import { mix } from "./hash.js";

/** A moment of a run: how many turns and how many faults it has had. */
export interface Moment {
  readonly turn: number;
  readonly faults: number;
}

/** When a run first came to a feature, and in which strand. */
export interface Arrival extends Moment {
  readonly who: string;
}

/** What one run has done, in numbers that can be compared with those of other runs. */
export class Footprint {
  /** Stands for things that happened, such as one site after another. A run with a new one is worth building on. */
  readonly features = new Map<number, Arrival>();
  private lastCompleted = 0;
  private lastAuthor: StrandState | undefined = undefined;
  /** Two hashes of who ran after whom, and when. One would be too short to tell a million runs apart. */
  private low = 0;
  private high = 0;

  constructor(private readonly moment: () => Moment) {}

  get schedule(): number {
    return this.high * 2 ** 22 + (this.low % 2 ** 22);
  }

  turn(state: StrandState, now: number): void {
    const { site } = state;
    this.add(mix(state.lastSite, site), state.counters.name);
    state.lastSite = site;
    this.extend(state, now);
  }

  reaction(author: StrandState): void {
    if (author !== this.lastAuthor) this.extend(author, 0);
  }

  /** A timer or a round trip has ended. Their order is the order in which a fake sees its requests. */
  completed(site: number, who: string): void {
    this.add(mix(this.lastCompleted, site), who);
    this.lastCompleted = site;
  }

  private add(feature: number, who: string): void {
    if (!this.features.has(feature)) this.features.set(feature, { ...this.moment(), who });
  }

  private extend(state: StrandState, now: number): void {
    this.lastAuthor = state;
    this.low = mix(this.low, state.counters.id + now);
    this.high = mix(this.high + this.low, state.counters.id);
  }
}
