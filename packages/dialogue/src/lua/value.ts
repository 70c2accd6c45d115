// A Lua value outside its state. It is plain data that can cross threads: nil is undefined, a string that is not UTF-8 is
// bytes, an integer beyond 2^53 is a bigint, and a table is an array, an object or a map, by its keys.

export const TAG = "troupe.lua";

/**
 * What another Lua state must tell apart, and a TypeScript script need not: a float with a whole value, and a handle
 * with its id. A table that is an argument is tagged too, to say that such parts may be inside.
 */
export type Tagged =
  { readonly [TAG]: "float" | "actor"; readonly value: number } | { readonly [TAG]: "table"; readonly value: object };

export function isTagged(value: unknown): value is Tagged {
  return typeof value === "object" && value !== null && TAG in value;
}

export function handleValue(id: number): Tagged {
  return { [TAG]: "actor", value: id };
}

export function isTable(value: unknown): value is object {
  return typeof value === "object" && value !== null && !ArrayBuffer.isView(value) && !isTagged(value);
}

/** Readies a value from Lua to be given to a script of either language. */
export function asArgument(value: unknown): unknown {
  return isTable(value) ? ({ [TAG]: "table", value } satisfies Tagged) : value;
}

/** An argument as a TypeScript script gets it. One that is not from Lua stays as it is. */
export function untag(argument: unknown): unknown {
  if (!isTagged(argument)) return argument;
  return argument[TAG] === "table" ? copyUntagged(argument.value, new Map()) : argument.value;
}

function copyUntagged(value: unknown, copies: Map<object, object>): unknown {
  if (!isTable(value)) return untag(value);
  const known = copies.get(value);
  if (known !== undefined) return known;
  if (isMap(value)) {
    const map = new Map<unknown, unknown>();
    copies.set(value, map);
    for (const [key, item] of value) map.set(copyUntagged(key, copies), copyUntagged(item, copies));
    return map;
  }
  const copy = (Array.isArray(value) ? [] : {}) as Record<string, unknown>;
  copies.set(value, copy);
  for (const [key, item] of Object.entries(value)) copy[key] = copyUntagged(item, copies);
  return copy;
}

export function isMap(value: object): value is Map<unknown, unknown> {
  return Object.prototype.toString.call(value) === "[object Map]";
}

/** A longer run of nils ends a list. */
const MAX_HOLE = 255;

/** A table's items from 1 on, with its holes. */
export function itemsOf(table: object): unknown[] {
  if (Array.isArray(table)) return table;
  const items: unknown[] = [];
  if (!isMap(table)) return items;
  for (let key = 1; key <= items.length + MAX_HOLE; key++) if (table.has(key)) items[key - 1] = table.get(key);
  return Array.from(items);
}

/** What Lua's `type` says of a value. */
export function typeOf(value: unknown): string {
  if (isTagged(value)) return value[TAG] === "float" ? "number" : "table";
  if (typeof value === "object") return isTable(value) ? "table" : "string";
  return value === undefined ? "nil" : typeof value === "bigint" ? "number" : typeof value;
}
