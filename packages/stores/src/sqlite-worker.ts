// The thread of a SQLite store. It answers each request in turn, and closes the file when it is sent undefined.
import { parentPort, workerData } from "node:worker_threads";
import type { Database } from "./database.js";
import { isBusy, isFull, SqliteFile } from "./sqlite-file.js";

export interface Request {
  readonly name: keyof Database;
  readonly args: unknown[];
}

export type Answer =
  | { readonly result: unknown }
  /** With `reopen`, the connection may stay useless after the fault is gone, as when it was opened read-only. */
  | { readonly message: string; readonly code: unknown; readonly reopen: boolean };

const port = parentPort!;
let file: SqliteFile | undefined;

function answer({ name, args }: Request): Answer {
  try {
    file ??= new SqliteFile(workerData as string);
    return { result: Reflect.apply(file[name], file, args) };
  } catch (error) {
    const { message, code } = error as Error & { code?: unknown };
    return { message, code, reopen: file === undefined || !(isBusy(error) || isFull(error)) };
  }
}

port.on("message", (request: Request | undefined) => {
  if (request !== undefined) return port.postMessage(answer(request));
  port.close();
  file?.close();
});
