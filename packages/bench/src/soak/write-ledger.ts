import { sqliteStore } from "troupe/stores";
import { atLeast, createSilentSystem, exactly, type Finding } from "./check.js";
import { counters, KEYS } from "./counters.js";

/** Accounts for the additions to durable counters. One that failed may have taken effect; one that was answered must have. */
export class WriteLedger {
  private readonly tried = new Array<number>(KEYS).fill(0);
  private readonly highest = new Array<number>(KEYS).fill(0);
  private answered = 0;
  private repeated = 0;

  constructor(private readonly where: string) {}

  /** Waits for an addition to `key`, and tells whether its answer is within the number of additions. */
  async add(key: number, call: PromiseLike<number>): Promise<boolean> {
    this.tried[key]!++;
    const count = await call;
    this.answered++;
    // A counter that has lost an answered write gives that answer again.
    if (count > this.highest[key]!) this.highest[key] = count;
    else this.repeated++;
    return count <= this.tried[key]!;
  }

  /** Reads every counter back from `file`, through a new system. */
  async findings(file: string, leastWrites: number): Promise<Finding[]> {
    const store = sqliteStore(file);
    const system = createSilentSystem();
    const set = await system.start(counters(store));
    const stored = await Promise.all(this.highest.map((_, key) => set.get(`${key}`).call("count")));
    await system.shutdown();
    await store.close();
    const wrong = stored.filter((count, key) => count < this.highest[key]! || count > this.tried[key]!).length;
    return [
      atLeast(`answered writes ${this.where}`, this.answered, leastWrites),
      exactly("answers that show an earlier one to be lost", this.repeated, 0),
      exactly("keys whose stored count is below their last answer, or above their calls", wrong, 0),
    ];
  }
}
