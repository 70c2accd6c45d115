import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { Worker } from "node:worker_threads";
import { checkText, invalid } from "#core";
import { TroupeError } from "troupe";
import type { EntityStore } from "troupe/behaviors";
import { storeOn, type Database } from "./database.js";
import type { Answer, Request } from "./sqlite-worker.js";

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

/** The built file, from this one's source or from its build. */
function workerMain(): URL {
  // A CommonJS bundle has no `import.meta.url`.
  const own: unknown = import.meta.url;
  const url = typeof own === "string" ? new URL("../../../dist/stores/src/sqlite-worker.js", own) : undefined;
  if (url !== undefined && existsSync(url)) return url;
  const problem = "sqliteStore starts a thread from Troupe's own files, and they are not there, as happens in a bundle";
  throw new TroupeError("store-failed", `${problem}. Keep "troupe" out of it (for esbuild, --external:troupe)`);
}

/** The thread that has the file open. It takes one request at a time, and is started again if it has ended. */
class SqliteThread {
  private readonly main = workerMain();
  private worker: Worker | undefined = undefined;
  private answered: ((answer: Answer) => void) | undefined = undefined;
  private last: Promise<unknown> = Promise.resolve();

  constructor(readonly path: string) {}

  ask<K extends keyof Database>(name: K, args: Parameters<Database[K]>): ReturnType<Database[K]> {
    const result = this.last.then(() => this.send({ name, args }));
    this.last = result.catch(() => {});
    return result as ReturnType<Database[K]>;
  }

  async end(): Promise<void> {
    const { worker } = this;
    if (worker === undefined) return;
    this.worker = undefined;
    worker.ref();
    worker.postMessage(undefined);
    await new Promise((exited) => worker.once("exit", exited));
  }

  private async send(request: Request): Promise<unknown> {
    const worker = (this.worker ??= this.start());
    worker.ref();
    worker.postMessage(request);
    const answer = await new Promise<Answer>((resolve) => (this.answered = resolve));
    worker.unref();
    if ("result" in answer) return answer.result;
    // libsql lets go of a file only when its thread ends.
    if (answer.reopen) await this.end();
    throw Object.assign(new Error(`${this.path}: ${answer.message}`), { code: answer.code });
  }

  private start(): Worker {
    // The flag hides the warning that node:sqlite is experimental, and keeps the process's loaders out of the thread.
    const worker = new Worker(this.main, { workerData: this.path, execArgv: ["--no-warnings"] });
    const ended = (message: string): void => {
      if (this.worker !== worker) return;
      this.worker = undefined;
      this.answered?.({ message, code: undefined, reopen: false });
    };
    worker.on("message", (answer: Answer) => this.answered?.(answer));
    worker.on("error", (error) => ended(error.message));
    worker.on("exit", () => ended("its thread has ended"));
    return worker;
  }
}
