import { parseLease, VACANT, WORKING_SHARE } from "../node/lease.js";
import type { Owner, Records } from "./records.js";
import type { Run } from "./run.js";

/** So many ended holders are remembered. Any other costs one read. */
const REMEMBERED = 1000;

/**
 * Follows other nodes' leases, and ends one that has run out. It does so by a write at the revision that it has seen
 * stand, so a late renewal and the end of the lease cannot both succeed.
 */
export class LeaseWatch {
  /** For each holder that is followed, its first read. */
  private readonly followed = new Map<string, Promise<void>>();
  private readonly ended = new Set<string>();

  constructor(
    private readonly run: Run,
    private readonly records: Records,
    private readonly period: number,
    private readonly onEnd: (owner: Owner) => void,
  ) {}

  hasEnded({ holder }: Owner): boolean {
    return this.ended.has(holder);
  }

  /** Ends once the lease has been read, or that has failed. */
  follow(owner: Owner): Promise<void> | undefined {
    if (!this.hasEnded(owner) && !this.followed.has(owner.holder)) {
      this.followed.set(owner.holder, new Promise((read) => this.run.spawn(() => this.poll(owner, read))));
    }
    return this.followed.get(owner.holder);
  }

  private async poll(owner: Owner, read: () => void): Promise<void> {
    const { run, records } = this;
    const key = records.leaseKey(owner.node);
    let seen = { revision: 0, length: 0, expiry: Infinity };
    while (!run.ended) {
      try {
        const stored = await records.store.read(key);
        const { holder, length } = parseLease(key, stored?.value);
        // A lagging server may show the holder before this one.
        if (stored === undefined || (holder !== owner.holder && stored.revision > owner.token)) break;
        const { revision } = stored;
        if (revision !== seen.revision) seen = { revision, length, expiry: run.host.now() + length };
        else if (holder === owner.holder && run.host.now() >= seen.expiry && !run.ended) {
          if ((await records.store.write(key, VACANT, revision)) !== undefined) break;
        }
      } catch (error) {
        run.failed(error);
        // The holder may be cut off from the bucket too, and gets time to renew when it is back.
        seen.expiry = Math.max(seen.expiry, run.host.now() + WORKING_SHARE * seen.length);
      }
      read();
      const left = seen.expiry - run.host.now();
      await run.sleep(left > 0 ? Math.min(left, this.period) : this.period);
    }
    this.followed.delete(owner.holder);
    read();
    if (run.ended) return;
    if (this.ended.add(owner.holder).size > REMEMBERED) this.ended.delete(this.ended.values().next().value!);
    this.onEnd(owner);
  }
}
