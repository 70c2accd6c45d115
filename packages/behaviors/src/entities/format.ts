// The text that a store holds for a key: {"format":1,"version":VERSION,"data":DATA}, where DATA is devalue's JSON.
import { isMap, isSet } from "node:util/types";
import { show } from "#core";
import { DevalueError, stringify, unflatten } from "devalue";

const FORMAT = 1;
const MAX_CHARACTERS = 16_000_000;
/** devalue reads by recursion, and overflows the stack at some 2,500 levels, which it may well have written. */
const MAX_DEPTH = 1000;

const base64Of = ({ buffer, byteOffset, byteLength }: ArrayBufferView): string =>
  Buffer.from(buffer, byteOffset, byteLength).toString("base64");

const bytesOf = (base64: string): ArrayBuffer => Uint8Array.from(Buffer.from(base64, "base64")).buffer;

const VIEW = /^((Big)?(Int|Uint|Float)\d+(Clamped)?Array|DataView)$/;

/** devalue would turn a Buffer into a Uint8Array, and write the whole of the pool that a view was cut from. */
const REDUCERS = {
  Bytes(value: unknown): [kind: string, base64: string] | false {
    if (!ArrayBuffer.isView(value)) return false;
    return [Buffer.isBuffer(value) ? "Buffer" : Object.prototype.toString.call(value).slice(8, -1), base64Of(value)];
  },
};

const REVIVERS = {
  Bytes([kind, base64]: [string, string]): ArrayBufferView {
    if (kind === "Buffer") return Buffer.from(bytesOf(base64));
    if (!VIEW.test(kind)) throw new Error(`${show(kind)} is no kind of binary data`);
    return new globalThis[kind as "Uint8Array"](bytesOf(base64));
  },
};

/** devalue writes "<" as six characters, and a lone surrogate as itself, which UTF-8 cannot hold. */
const REWRITTEN = /\\\\|\\u003C|\p{Surrogate}/gu;
/** A test is much quicker than a replacement that finds nothing. */
const MAY_BE_REWRITTEN = /[\\\ud800-\udfff]/;

function rewrite(match: string): string {
  if (match.length === 1) return `\\u${match.charCodeAt(0).toString(16)}`;
  return match.length === 2 ? match : "<";
}

/** Throws an error that says what cannot be stored. */
export function encode(saved: unknown, version: number): string {
  let data: string;
  try {
    data = stringify(saved, REDUCERS);
    if (MAY_BE_REWRITTEN.test(data)) data = data.replace(REWRITTEN, rewrite);
  } catch (error) {
    if (!(error instanceof DevalueError)) throw error;
    // The cause holds the whole of the data, which an error must not carry into logs and replies.
    // eslint-disable-next-line preserve-caught-error
    throw new Error(`${error.message}${error.path && ` at ${error.path}`}`);
  }
  if (data.length > MAX_CHARACTERS) throw new Error(`It takes ${data.length} characters, of ${MAX_CHARACTERS} at most`);
  return `{"format":${FORMAT},"version":${version},"data":${data}}`;
}

/** Throws for data that `encode` takes, but `decode` would not give back. It goes through the data in devalue's order. */
export function checkRestorable(value: unknown, depth = 1, seen = new Set<object>()): void {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value) || seen.has(value)) return;
  if (depth > MAX_DEPTH) throw new Error(`It has a chain of more than ${MAX_DEPTH} objects, each holding the next`);
  if (isOfSubclass(value)) throw new Error(`An instance of ${value.constructor.name} would lose its class`);
  seen.add(value);
  const parts = isMap(value) ? [...value].flat() : isSet(value) ? value : Object.values(value);
  for (const part of parts) checkRestorable(part, depth + 1, seen);
}

/** A Map, an array and the like have two prototypes above them, in any realm. */
function isOfSubclass(value: object): boolean {
  let above: object | null = value;
  for (let step = 0; step < 3 && above !== null; step++) above = Reflect.getPrototypeOf(above);
  return above !== null;
}

/** Throws an error that says what is wrong with the text. */
export function decode(text: string): { saved: unknown; version: number } {
  let fields: Record<string, unknown>;
  try {
    fields = Object(JSON.parse(text)) as Record<string, unknown>;
  } catch {
    throw new Error("It is not JSON");
  }
  const { format, version, data } = fields;
  if (format !== FORMAT) throw new Error(`Its format is ${show(format)}, and this release reads ${FORMAT}`);
  if (!Number.isSafeInteger(version)) throw new Error(`Its version is ${show(version)}`);
  return { saved: unflatten(data as unknown[], REVIVERS), version: version as number };
}
