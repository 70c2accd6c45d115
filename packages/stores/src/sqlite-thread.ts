import { existsSync } from "node:fs";
import { Worker } from "node:worker_threads";
import { TroupeError } from "troupe";
import type { Database } from "./database.js";
import type { Answer, Request } from "./sqlite-worker.js";

/** The built file, from this one's source or from its build. */
function workerMain(): URL {
  // A CommonJS bundle has no `import.meta.url`.
  const own: unknown = import.meta.url;
  const url = typeof own === "string" ? new URL("../../../dist/stores/src/sqlite-worker.js", own) : undefined;
  if (url !== undefined && existsSync(url)) return url;
  const problem = "sqliteStore starts a thread from Troupe's own files, and they are not there, as happens in a bundle";
  throw new TroupeError("store-failed", `${problem}. Keep "troupe" out of it (for esbuild, --external:troupe)`);
}

/** The thread that has the file open. It answers requests in order, and is started again if it has ended. */
export class SqliteThread {
  private readonly main = workerMain();
  private worker: Worker | undefined = undefined;
  /** One for each request that the thread has not answered, oldest first. */
  private readonly waiting: ((answer: Answer) => void)[] = [];
  /** Set while the thread is closing the file. The next one is not started before that is done. */
  private ending: Promise<void> | undefined = undefined;

  constructor(readonly path: string) {}

  ask<K extends keyof Database>(name: K, args: Parameters<Database[K]>): ReturnType<Database[K]> {
    return this.send({ name, args }) as ReturnType<Database[K]>;
  }

  async end(): Promise<void> {
    const { worker } = this;
    if (worker !== undefined && this.ending === undefined) {
      worker.ref();
      worker.postMessage(undefined);
      this.ending = new Promise((exited) => worker.once("exit", () => exited()));
    }
    await this.ending;
  }

  private async send(request: Request): Promise<unknown> {
    while (this.ending !== undefined) await this.ending;
    const worker = (this.worker ??= this.start());
    worker.postMessage(request);
    worker.ref();
    const answer = await new Promise<Answer>((resolve) => this.waiting.push(resolve));
    if (this.waiting.length === 0 && this.ending === undefined) worker.unref();
    if ("result" in answer) return answer.result;
    // libsql lets go of a file only when its thread ends.
    if (answer.reopen) await this.end();
    throw Object.assign(new Error(`${this.path}: ${answer.message}`), { code: answer.code });
  }

  private start(): Worker {
    // The flag hides the warning that node:sqlite is experimental, and keeps the process's loaders out of the thread.
    const worker = new Worker(this.main, { workerData: this.path, execArgv: ["--no-warnings"] });
    let message = "its thread has ended";
    worker.on("message", (answer: Answer) => this.waiting.shift()!(answer));
    worker.on("error", (error) => (message = error.message));
    worker.on("exit", () => {
      this.worker = this.ending = undefined;
      for (const answered of this.waiting.splice(0)) answered({ message, code: undefined, reopen: false });
    });
    return worker;
  }
}
