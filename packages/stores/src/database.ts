import type { EntityStore, StoredEntity } from "troupe/behaviors";
import { Batcher, type Row } from "./batcher.js";
import { escapeText, unescapeText } from "./text.js";

/** A write, or with no data a delete, that holds only if the key is at `revision`. */
interface Change extends Row {
  readonly data: string | null;
  readonly revision: number;
}

/** Changes by column, which is how they cross to a thread or to Postgres most cheaply. */
export type Changes = [names: string[], keys: string[], data: (string | null)[], revisions: number[]];

/** What a SQL database does for a store. Names and keys are escaped. */
export interface Database {
  read(rows: Row[]): Promise<(StoredEntity | undefined)[]>;
  /** Makes the changes in one commit. Gives a revision for each that it made, and undefined for each conflict. */
  change(changes: Changes): Promise<(number | undefined)[]>;
  /** In the order of their bytes, from `first` on. */
  keys(name: string, first: string, size: number): Promise<string[]>;
}

function columnsOf(batch: readonly Change[]): Changes {
  return [
    batch.map((row) => row.name),
    batch.map((row) => row.key),
    batch.map((row) => row.data),
    batch.map((row) => row.revision),
  ];
}

/** See `Batcher` for the last two arguments. */
export function storeOn(database: Database, concurrency: number, isolates?: (error: unknown) => boolean): EntityStore {
  const reads = new Batcher((rows) => database.read(rows), concurrency, isolates);
  const changes = new Batcher((batch: Change[]) => database.change(columnsOf(batch)), concurrency, isolates);
  const change = (name: string, key: string, data: string | null, revision: number): Promise<number | undefined> =>
    changes.add({ name: escapeText(name), key: escapeText(key), data, revision });
  return {
    read: (name, key) => reads.add({ name: escapeText(name), key: escapeText(key) }),
    write: change,
    delete: async (name, key, revision) => (await change(name, key, null, revision)) !== undefined,
    async keys(name, after, size) {
      // No escaped key has a NUL, so this is the least text that follows `after`.
      const first = after === undefined ? "" : `${escapeText(after)}\u0001`;
      return (await database.keys(escapeText(name), first, size)).map(unescapeText);
    },
  };
}
