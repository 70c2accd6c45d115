// What a Lua stage's thread and the company's thread tell each other. The stage blocks on each request.
import type { MessagePort } from "node:worker_threads";

export interface StageSetup {
  readonly path: string;
  /** Whether a console follows the file. */
  readonly console: boolean;
  readonly port: MessagePort;
  /** How many requests and replies have been posted, for each side to sleep on. */
  readonly counts: Int32Array;
}

export const REQUESTS = 0;
export const REPLIES = 1;

export type StageRequest =
  | readonly [kind: "call", method: string, args: unknown[]]
  | readonly [kind: "execute", command: string]
  /** For more of standard input. The reply is empty at its end. */
  | readonly [kind: "read", prompt: boolean]
  /** The last request, which has no reply. A number is an exit code. */
  | readonly [kind: "finish", ending: "end" | "exit" | number];

/** An error has a traceback if it came from a script. */
export type StageReply = { readonly value: unknown } | { readonly error: string; readonly traceback?: string };
