import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { checkText, invalid } from "#core";
import { TroupeError } from "troupe";
import type { EntityStore } from "troupe/behaviors";
import { storeOn } from "./database.js";
import { SqliteThread } from "./sqlite-thread.js";

/** A store in one SQLite file. While it is idle it does not keep the process alive. */
export interface SqliteStore extends EntityStore {
  /** Ends what is under way, and closes the file. Later operations fail with `closed`. */
  close(): Promise<void>;
}

/**
 * A store in the table `troupe_entities` of a SQLite file. It makes the file and the table at its first use, but not
 * the folder. Writes are committed in groups, on a thread of its own. It uses `node:sqlite`, or where Node has none,
 * the package `libsql`, which you install. Throws `store-failed` if Troupe has been bundled.
 */
export function sqliteStore(file: string | URL): SqliteStore {
  const path = typeof file === "object" && file?.protocol === "file:" ? fileURLToPath(file) : file;
  if (path === ":memory:") throw invalid("the argument of sqliteStore", "a file (or else use memoryStore)", path);
  const thread = new SqliteThread(resolve(checkText("the argument of sqliteStore", path)));
  const store = storeOn(
    {
      read: (...args) => thread.ask("read", args),
      change: (...args) => thread.ask("change", args),
      keys: (...args) => thread.ask("keys", args),
    },
    1,
  );
  let unsettled = 0;
  let drained: (() => void) | undefined;
  let closing: Promise<void> | undefined;

  function settled(): void {
    if (--unsettled === 0) drained?.();
  }

  function counted<A extends unknown[], T>(operation: (...args: A) => Promise<T>): (...args: A) => Promise<T> {
    return (...args) => {
      if (closing !== undefined)
        return Promise.reject(new TroupeError("closed", `the store in ${thread.path} is closed`));
      try {
        const result = operation(...args);
        unsettled++;
        result.then(settled, settled);
        return result;
      } catch (error) {
        return Promise.reject(error);
      }
    };
  }

  async function close(): Promise<void> {
    if (unsettled > 0) await new Promise<void>((done) => (drained = done));
    await thread.end();
  }

  return {
    read: counted(store.read),
    write: counted(store.write),
    delete: counted(store.delete),
    keys: counted(store.keys),
    close: () => (closing ??= close()),
  };
}
