import { readFileSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { isUtf8 } from "node:buffer";
import { fileURLToPath, pathToFileURL } from "node:url";
import { show } from "#core";
import { importModule } from "#threads";
import type { CompanyOptions } from "../company/options.js";
import { UsageError } from "./arguments.js";

/** The path of a stage, which is given as a path or a file URL. */
export function findStage(given: string): string {
  const path = given.startsWith("file:") ? fileURLToPath(given) : resolve(given);
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) throw new UsageError(`there is no file ${path}`);
  return path;
}

export async function importStage(path: string): Promise<Pick<CompanyOptions, "scripts" | "stage">> {
  const bytes = readFileSync(path);
  // Node would read it as UTF-8 regardless, and garble its text.
  if (!isUtf8(bytes) || bytes.includes(0)) throw new UsageError(`${path} is not in UTF-8; save it in that encoding`);
  const module = await importModule(pathToFileURL(path).href).catch((cause: unknown) => {
    // Node's own error may name no file.
    throw new Error(`${path} could not be loaded: ${show(cause)}`, { cause });
  });
  // What a CommonJS module exports is on its default.
  const inner = Object(module.default) as Record<string, unknown>;
  const stage = typeof module.default === "function" ? module.default : inner.default;
  if (typeof stage !== "function") {
    throw new UsageError(`${path} must export a function, as in: export default ({ Actor, Director }) => { … }`);
  }
  return { stage, scripts: module.scripts ?? inner.scripts } as CompanyOptions;
}
