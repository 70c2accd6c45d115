import { isAbsolute } from "node:path";
import { pathToFileURL } from "node:url";
import { invalid } from "./errors.js";

/** Refuses a relative path, which would be resolved from this package rather than from the caller. */
export function moduleUrl(what: string, module: URL | string): string {
  const text: unknown = typeof module === "string" ? module : module?.href;
  if (typeof text === "string" && isAbsolute(text)) return pathToFileURL(text).href;
  if (typeof text === "string" && URL.canParse(text)) return text;
  throw invalid(what, 'a URL or an absolute path, as in new URL("./module.js", import.meta.url)', module);
}
