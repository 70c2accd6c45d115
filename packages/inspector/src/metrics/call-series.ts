/** Each call is timed until this many have been within a second. */
const TIMED_PER_WINDOW = 1000;
const WINDOW_MS = 1000;
/** At most, one call in this many is timed. */
const MAX_PERIOD = 64;

/** Calls by bucket, and their milliseconds in all. The last bucket has no upper bound. */
interface Tally {
  readonly buckets: number[];
  time: number;
}

/**
 * The durations of one path's calls. All calls are counted, and under load a sample is timed. Each call is chosen by
 * chance and independently, so no rhythm of the load can bias the sample.
 */
export class CallSeries {
  /** Calls that have ended untimed, and are not yet in a bucket. */
  untimed = 0;
  /** How many calls pass before the next is timed. */
  skip = 0;
  /** The next timed call was chosen with the chance of one in this many. */
  period = 1;
  #windowStart = -Infinity;
  #timedInWindow = 0;
  readonly #total: Tally;
  /** The untimed calls that the recent samples stand for. */
  #sample: Tally;
  #lastSample: Tally | undefined;

  constructor(
    private readonly bounds: readonly number[],
    private readonly random: () => number,
  ) {
    this.#total = this.#empty();
    this.#sample = this.#empty();
  }

  /** A call is being timed at `now`. Chooses the next. */
  chooseNext(now: number): void {
    const elapsed = now - this.#windowStart;
    if (elapsed >= WINDOW_MS || ++this.#timedInWindow >= TIMED_PER_WINDOW) {
      const wanted = elapsed < WINDOW_MS ? 2 * this.period : (this.period * this.#timedInWindow) / elapsed;
      this.period = Math.min(Math.max(Math.ceil(wanted), 1), MAX_PERIOD);
      this.#windowStart = now;
      this.#timedInWindow = 0;
    }
    this.skip = this.period === 1 ? 0 : Math.floor(Math.log(1 - this.random()) / Math.log(1 - 1 / this.period));
  }

  /** A timed call has ended, which was chosen with the chance of one in `period`. */
  record(ms: number, period: number): void {
    let bucket = 0;
    while (bucket < this.bounds.length && ms > this.bounds[bucket]!) bucket++;
    this.#total.buckets[bucket]!++;
    this.#total.time += ms;
    this.#sample.buckets[bucket]! += period - 1;
    this.#sample.time += ms * (period - 1);
  }

  /** Shares out the untimed calls as the sample is shared, and gives the totals. No bucket's count ever falls. */
  read(): Readonly<Tally> {
    if (this.untimed === 0) return this.#total;
    if (sum(this.#sample.buckets) > 0) [this.#lastSample, this.#sample] = [this.#sample, this.#empty()];
    const { buckets, time } = this.#lastSample ?? this.#total;
    const weight = sum(buckets);
    const calls = this.untimed;
    this.untimed = 0;
    // Calls that were forwarded here may end before any timed one has.
    if (weight === 0) this.#total.buckets[0]! += calls;
    else this.#share(calls, [...buckets], weight, time);
    return this.#total;
  }

  #share(calls: number, buckets: readonly number[], weight: number, time: number): void {
    // The running total is rounded from a random offset, so that the parts are whole, add up, and favour no bucket.
    const offset = this.random();
    let [seen, given] = [0, 0];
    buckets.forEach((count, i) => {
      const due = Math.min(Math.floor((calls * (seen += count)) / weight + offset), calls);
      this.#total.buckets[i]! += due - given;
      given = due;
    });
    this.#total.time += (calls * time) / weight;
  }

  #empty(): Tally {
    return { buckets: Array.from({ length: this.bounds.length + 1 }, () => 0), time: 0 };
  }
}

function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
