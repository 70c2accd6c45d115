import { isError, show } from "../support/errors.js";
import { Handle } from "../refs/ref.js";

const MAX_DEPTH = 6;
const MAX_ENTRIES = 30;
const MAX_VALUES = 300;
const MAX_TEXT = 500;

/** A small copy of `value` that JSON can hold. Objects keep their keys, so that a logger's redaction paths apply. */
export function summarize(value: unknown): unknown {
  let budget = MAX_VALUES;

  function copy(part: unknown, depth: number): unknown {
    budget--;
    if (typeof part === "string") return part.length > MAX_TEXT ? `${part.slice(0, MAX_TEXT)}…` : part;
    if (typeof part === "number" || typeof part === "boolean" || part === null || part === undefined) return part;
    if (typeof part !== "object" || isError(part)) return show(part);
    if (part instanceof Handle) return part.toString();
    const tag = Object.prototype.toString.call(part).slice(8, -1);
    if (ArrayBuffer.isView(part)) return `[${tag} of ${part.byteLength} bytes]`;
    if (tag === "Date") return show(part);
    if (depth === MAX_DEPTH || budget <= 0) return `[${tag}]`;
    if (tag === "Array" || tag === "Set" || tag === "Map") {
      const items: unknown[] = [];
      for (const item of part as Iterable<unknown>) {
        if (items.push(items.length < MAX_ENTRIES ? copy(item, depth + 1) : "…") > MAX_ENTRIES) break;
      }
      return items;
    }
    const keys = Object.keys(part);
    const entries = keys.slice(0, MAX_ENTRIES).map((key) => [key, copy(Reflect.get(part, key), depth + 1)]);
    if (keys.length > MAX_ENTRIES) entries.push(["…", `${keys.length - MAX_ENTRIES} more`]);
    return Object.fromEntries(entries);
  }

  try {
    return copy(value, 0);
  } catch {
    return "[unprintable]";
  }
}
