import { relative, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { isError } from "#core";

/** A CommonJS bundle has none. */
const OWN: unknown = import.meta.url;
/** The folder above `dist` and `packages`. A frame of Troupe's is in either, depending on source maps. */
const ROOT = typeof OWN === "string" ? fileURLToPath(new URL("../../../../", OWN)) : undefined;
const LIBRARY = /^(dist|packages)\/(?!bench\/|examples\/)[^/]+\/src\//;
const FRAME = /^\s+at (?:async )?(?:.*? \()?(.+?):(\d+):\d+\)?$/;
const DEPTH = 40;

export function stackHere(): string {
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = DEPTH;
  const { stack = "" } = new Error();
  Error.stackTraceLimit = limit;
  return stack;
}

/** "file:line" for each frame of the user's own code, innermost first. */
function userFrames(stack: string): string[] {
  return stack.split("\n").flatMap((text) => {
    const [, place, line] = FRAME.exec(text) ?? [];
    if (place === undefined || /^node:|[/\\]node_modules[/\\]/.test(place)) return [];
    const file = place.startsWith("file:") ? fileURLToPath(place) : place;
    if (ROOT !== undefined && LIBRARY.test(relative(ROOT, file).replaceAll(sep, "/"))) return [];
    const near = relative(process.cwd(), file);
    return [`${near.startsWith("..") ? file : near}:${line}`];
  });
}

/** The line of the user's code that `stack` leads to, and the one that called it, since the first is often a helper. */
export function callSite(stack: string): string | undefined {
  const frames = [...new Set(userFrames(stack.split(/\n\s+at async /)[0]!))];
  const [inner, outer] = [frames[0], frames.at(-1)];
  return inner === outer ? inner : `${inner}, from ${outer}`;
}

/** The line of the user's code that made `error`. */
export function throwSite(error: unknown): string | undefined {
  return isError(error) && typeof error.stack === "string" ? userFrames(error.stack)[0] : undefined;
}
