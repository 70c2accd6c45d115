import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";
import { TroupeError } from "troupe";

interface Tsx {
  register(): void;
}

let tsx: Promise<boolean> | undefined;

/** The modules that this worker has been asked for, and whether each has finished loading. */
const loaded = new Map<string, boolean>();

/** Refuses to start, in a process, the module whose top-level code is asking for that. It would never end. */
export function checkNotLoading(href: string): void {
  if (loaded.get(href) !== false) return;
  const advice = "isMainThread is true in a child process, so keep children in a module that starts nothing";
  throw new TroupeError("invalid-argument", `${href} starts itself in a process as it loads; ${advice}`);
}

/** Imports a module on a worker. As in TypeScript's imports, "x.js" also stands for "x.ts" if only that exists. */
export async function importModule(href: string): Promise<Record<string, unknown>> {
  let url = new URL(href);
  if (url.protocol === "file:" && !existsSync(url)) {
    const source = new URL(url);
    source.pathname = source.pathname.replace(/\.([cm]?)js$/, ".$1ts");
    if (existsSync(source)) url = source;
  }
  const isTypeScript = url.protocol === "file:" && /\.([cm]?ts|tsx)$/.test(url.pathname) && existsSync(url);
  if (isTypeScript) await (tsx ??= registerTsx(url));
  if (!loaded.has(href)) loaded.set(href, false);
  try {
    return (await import(url.href)) as Record<string, unknown>;
  } catch (cause) {
    if (!isTypeScript || (cause as { code?: unknown } | undefined)?.code !== "ERR_UNKNOWN_FILE_EXTENSION") throw cause;
    throw new Error("this version of Node cannot load TypeScript; install tsx, or give a compiled module", { cause });
  } finally {
    loaded.set(href, true);
  }
}

/** A worker inherits `--import` and `--require`, but tsx then registers on a main thread only. */
async function registerTsx(from: URL): Promise<boolean> {
  const require = createRequire(from);
  // A tsx that runs the program without being one of its dependencies names itself among Node's arguments.
  const running = process.execArgv.filter((argument) => /^file:.*\/tsx\/dist\/loader\.mjs$/.test(argument));
  for (const load of [require, ...running.map((loader) => createRequire(loader))]) {
    let api;
    try {
      api = load.resolve("tsx/esm/api");
    } catch {
      continue;
    }
    // The CommonJS build of this API, which is what `resolve` finds, cannot locate its own hooks.
    ((await import(pathToFileURL(api.replace(/\.cjs$/, ".mjs")).href)) as Tsx).register();
    (load("tsx/cjs/api") as Tsx).register();
    return true;
  }
  return false;
}
