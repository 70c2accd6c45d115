import { show } from "#core";
import { TroupeError } from "troupe";
import type { Store } from "../transport/bus.js";
import { tokenOf } from "../transport/names.js";

const VERSION = 1;

/** One node's unbroken hold on its lease. Once that has ended, no lease has this `holder` again. */
export interface Owner {
  readonly node: string;
  readonly holder: string;
  /** The revision at which the lease was won. */
  readonly token: number;
}

export function isOwner(value: unknown): value is Owner {
  const { node, holder, token } = Object(value) as Partial<Owner>;
  return typeof node === "string" && typeof holder === "string" && typeof token === "number";
}

/** What one sharded set keeps in the cluster's bucket: a lease for each node, and a record for each shard in use. */
export class Records {
  private readonly prefix: string;

  constructor(
    readonly store: Store,
    name: string,
  ) {
    this.prefix = `sharded.${tokenOf(name)}`;
  }

  leaseKey(node: string): string {
    return `${this.prefix}.node.${tokenOf(node)}`;
  }

  /** A record that cannot be understood is an error, so it is never taken. */
  async read(shard: number): Promise<{ owner: Owner | undefined; revision: number }> {
    const key = `${this.prefix}.shard.${shard}`;
    const { value = "", revision = 0 } = (await this.store.read(key)) ?? {};
    if (value === "") return { owner: undefined, revision };
    const { version, owner } = fieldsOf(value);
    if (version === VERSION && (owner === null || isOwner(owner))) return { owner: owner ?? undefined, revision };
    const text = `the record ${key} is ${show(value)}, which is not of version ${VERSION}. Upgrade this node, or delete the key`;
    throw new TroupeError("invalid-argument", text);
  }

  /** Gives the new revision, or undefined if the record is no longer at `revision`. */
  write(shard: number, owner: Owner | undefined, revision: number): Promise<number | undefined> {
    const value = JSON.stringify({ version: VERSION, owner: owner ?? null });
    return this.store.write(`${this.prefix}.shard.${shard}`, value, revision);
  }
}

function fieldsOf(json: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(json)) as Record<string, unknown>;
  } catch {
    return {};
  }
}
