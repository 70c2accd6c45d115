/** JSON that stands for a value. Text, booleans, null and most numbers stand for themselves; all else is [tag, …]. */
export type Packed = string | number | boolean | null | Packed[];

const TYPED_ARRAYS = {
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
};

class NotData {}

/** Undefined if there is a function, a symbol, a hole or an instance of some class in `value`. */
export function pack(value: unknown): Packed | undefined {
  try {
    return packPart(value, 0);
  } catch (error) {
    if (error instanceof NotData) return undefined;
    throw error;
  }
}

/** Also stops the recursion on a cyclic value. */
const MAX_DEPTH = 100;

function packPart(value: unknown, depth: number): Packed {
  if (typeof value === "string" || typeof value === "boolean" || value === null) return value;
  if (value === undefined) return ["undefined"];
  if (typeof value === "bigint") return ["bigint", String(value)];
  if (Object.is(value, -0)) return ["number", "-0"];
  if (typeof value === "number") return Number.isFinite(value) ? value : ["number", String(value)];
  if (typeof value !== "object" || depth > MAX_DEPTH || Object.getOwnPropertySymbols(value).length > 0) {
    throw new NotData();
  }
  const tagged = (tag: string, parts: Iterable<unknown>): Packed => [
    tag,
    ...Array.from(parts, (part) => packPart(part, depth + 1)),
  ];
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === Array.prototype && Object.keys(value).length === (value as unknown[]).length) {
    return tagged("array", value as unknown[]);
  }
  if (prototype === Object.prototype) return tagged("object", Object.entries(value).flat());
  if (prototype === null) return tagged("bare", Object.entries(value).flat());
  if (prototype === Map.prototype) return tagged("map", [...(value as Map<unknown, unknown>)].flat());
  if (prototype === Set.prototype) return tagged("set", value as Set<unknown>);
  if (prototype === Date.prototype) return tagged("date", [(value as Date).getTime()]);
  for (const [tag, type] of Object.entries(TYPED_ARRAYS)) {
    if (prototype === type.prototype) return tagged(tag, value as Uint8Array);
  }
  throw new NotData();
}

/** Makes a new value each time. Throws if `packed` is not something that `pack` gives. */
export function unpack(packed: Packed): unknown {
  if (!Array.isArray(packed)) return packed;
  const tag = packed[0];
  const parts = packed.slice(1).map(unpack);
  const pairs = (): [string, unknown][] =>
    Array.from({ length: parts.length / 2 }, (_, i) => [parts[2 * i] as string, parts[2 * i + 1]]);
  switch (tag) {
    case "undefined":
      return undefined;
    case "bigint":
      return BigInt(parts[0] as string);
    case "number":
      return Number(parts[0]);
    case "array":
      return parts;
    case "object":
      return Object.fromEntries(pairs());
    case "bare":
      return Object.setPrototypeOf(Object.fromEntries(pairs()), null);
    case "map":
      return new Map(pairs());
    case "set":
      return new Set(parts);
    case "date":
      return new Date(parts[0] as number);
    default:
      if (!Object.hasOwn(TYPED_ARRAYS, tag as string)) throw new NotData();
      return new TYPED_ARRAYS[tag as keyof typeof TYPED_ARRAYS](parts as number[]);
  }
}
