import { members, withMember, withoutMember, type ExitRecord, type SmallSet } from "#core";
import type { EntityAddress } from "./address.js";

/** The addresses that are linked or watched, by key. They are the only ones that a set keeps for keys that are idle. */
export class Watches {
  private readonly addresses = new Map<string, SmallSet<EntityAddress>>();

  /** `changed` is told when a key gets its first such address, or loses its last. */
  constructor(private readonly changed: (key: string) => void) {}

  get keys(): string[] {
    return [...this.addresses.keys()];
  }

  has(key: string): boolean {
    return this.addresses.has(key);
  }

  update(address: EntityAddress): void {
    const { key } = address;
    const before = this.addresses.get(key);
    const after = (address.isWatched ? withMember : withoutMember)(before, address);
    if (after === undefined) this.addresses.delete(key);
    else this.addresses.set(key, after);
    if ((before === undefined) !== (after === undefined)) this.changed(key);
  }

  /** Tells of the end of one instance. */
  announce(key: string, record: ExitRecord | undefined, reason: unknown): void {
    const addresses = this.addresses.get(key);
    if (addresses === undefined) return;
    this.addresses.delete(key);
    this.changed(key);
    for (const address of members(addresses)) address.announceEnd(record, reason);
  }
}
