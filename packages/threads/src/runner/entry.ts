import { existsSync } from "node:fs";
import { ThreadError } from "../child/error.js";

/** The built main module of a worker, also when a test runner has loaded this one from its source. */
export function entryOf(kind: "thread" | "process"): URL {
  // A CommonJS bundle has no `import.meta.url`.
  const own: unknown = import.meta.url;
  const url =
    typeof own === "string" && own.startsWith("file:")
      ? new URL(`../../../../dist/threads/src/worker/${kind}-main.js`, own)
      : undefined;
  if (url !== undefined && existsSync(url)) return url;
  const problem = `a ${kind} starts from Troupe's own files, and they are not there, as happens in a bundle`;
  throw new ThreadError("bad-module", `${problem}. ${BUNDLING}`);
}

export const BUNDLING =
  'Keep "troupe" and "troupe/*" out of the bundle (for esbuild, --external:troupe), install troupe beside it, ' +
  "and make the child's module an entry point of its own";
