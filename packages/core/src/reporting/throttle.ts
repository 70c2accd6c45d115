const WINDOW_MS = 10_000;

/** Limits log lines in each ten seconds: so many for one actor's name, and ten times that in all. */
export class Throttle {
  readonly #counts = new Map<string, number>();
  #total = 0;
  #windowEnd = -Infinity;
  #suppressed = 0;

  constructor(private readonly limit: number) {}

  admits(name: string, now: number): boolean {
    if (now >= this.#windowEnd) {
      this.#windowEnd = now + WINDOW_MS;
      this.#counts.clear();
      this.#total = 0;
    }
    const count = this.#counts.get(name) ?? 0;
    if (count >= this.limit || this.#total >= 10 * this.limit) {
      this.#suppressed++;
      return false;
    }
    this.#counts.set(name, count + 1);
    this.#total++;
    return true;
  }

  /** How many lines were held back since this was last asked; undefined for none. */
  takeSuppressed(): number | undefined {
    const suppressed = this.#suppressed;
    this.#suppressed = 0;
    return suppressed || undefined;
  }
}
