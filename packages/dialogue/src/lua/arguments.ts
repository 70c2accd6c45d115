// Reads the arguments that Lua code gives Dialogue's functions. The errors have the original's words, which programs match.
import { TroupeError } from "#core";
import type { Part } from "../scripts/library.js";
import type { Message } from "../types.js";
import { asArgument, isTable, itemsOf, typeOf, untag } from "./value.js";

/** An id is given as a number, a handle, or a table that holds the number. */
export function readId(value: unknown): number {
  const id = untag(isTable(value) ? itemsOf(value)[0] : value);
  if (typeof id === "number" && Number.isFinite(id)) return Math.trunc(id);
  throw refusal(`Cannot coerce Actor id from type \`${typeOf(value)}\`!`);
}

/** A parent or a worker, for which nil and -1 mean none. */
export function readOptionalId(value: unknown): number | undefined {
  const id = value === undefined ? -1 : readId(value);
  return id === -1 ? undefined : id;
}

export function readList(what: string, value: unknown): unknown[] {
  if (isTable(value)) return itemsOf(value);
  throw refusal(`${what} must be a table, but got a ${typeOf(value)} value`);
}

/** A message without a name gets the empty one, which no handler has. */
export function readMessage(value: unknown): Message {
  const [name, ...args] = readList("a message", value);
  return [typeof name === "string" ? name : "", ...args.map(asArgument)];
}

export function readDefinition(value: unknown, sourceFor: (name: string) => string): Part[] {
  return readList("an actor's definition", value).map((script): Part => {
    if (!isTable(script)) throw refusal(`Failed to create script: \`${String(untag(script))}\` isn't a table!`);
    const [name, ...args] = itemsOf(script);
    if (typeof name !== "string") throw refusal("Failed to create script: invalid definition!");
    return [sourceFor(name), ...args.map(asArgument)];
  });
}

/** The arguments of each `load` that one of Lua's stands for. It ignores a number that is out of range. */
export function readLoads(value: unknown, scripts: number): (number | "all" | undefined)[] {
  const which = untag(value);
  if (which === "all") return [which];
  return Number.isInteger(which) && (which as number) >= 1 && (which as number) <= scripts
    ? [which as number, undefined]
    : [undefined];
}

/** Whether this argument makes `unload` a removal. */
export function isRemoval(value: unknown): boolean {
  return untag(value) === 1 || value === true;
}

export function refusal(text: string): TroupeError {
  return new TroupeError("invalid-argument", text);
}
