import { io } from "troupe";
import type { EntityStore, StoredEntity } from "troupe/behaviors";

/**
 * A store that lasts as long as this object, for tests. Under `simulate` it is slow, it fails, and it sometimes reports
 * a failure after it has written.
 */
export function memoryStore(): EntityStore {
  const tables = new Map<string, Table>();
  let lastRevision = 0;

  function tableOf(name: string): Table {
    let table = tables.get(name);
    if (table === undefined) tables.set(name, (table = { rows: new Map(), sortedKeys: undefined }));
    return table;
  }

  return {
    read: (name, key) => io("store.read", () => tableOf(name).rows.get(key)),
    write: (name, key, data, revision) =>
      io("store.write", () => {
        const table = tableOf(name);
        if ((table.rows.get(key)?.revision ?? 0) !== revision) return undefined;
        if (revision === 0) table.sortedKeys = undefined;
        table.rows.set(key, Object.freeze({ data, revision: ++lastRevision }));
        return lastRevision;
      }),
    delete: (name, key, revision) =>
      io("store.delete", () => {
        const table = tableOf(name);
        return table.rows.get(key)?.revision === revision && table.rows.delete(key);
      }),
    keys: (name, after, size) => io("store.keys", () => pageOf(tableOf(name), after, size)),
  };
}

interface Table {
  readonly rows: Map<string, StoredEntity>;
  /** Kept from one page to the next, until a key is added. It may hold keys that have been deleted. */
  sortedKeys: string[] | undefined;
}

function pageOf(table: Table, after: string | undefined, size: number): string[] {
  const page: string[] = [];
  for (const key of (table.sortedKeys ??= [...table.rows.keys()].sort())) {
    if (page.length === size) break;
    if ((after === undefined || key > after) && table.rows.has(key)) page.push(key);
  }
  return page;
}
