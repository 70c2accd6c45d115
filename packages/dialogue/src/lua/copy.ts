// Copies values out of a Lua state and into one. A table that occurs twice, or within itself, does so in the copy.
import { isUtf8 } from "node:buffer";
import { types } from "node:util";
import { isTagged, handleValue, TAG, type Tagged } from "./value.js";
import { BOOLEAN, NIL, NUMBER, REGISTRY, STRING, TABLE } from "./vm/c-api.js";
import type { Vm } from "./vm/vm.js";

/** Keys in a state's registry: the metatable of handles, and the handles that are in use, by id. */
export const HANDLE_METATABLE = 1;
export const HANDLES = 2;

/** Well within what can cross to a thread. */
const MAX_NESTING = 200;

/** Copies the value at `index`, which counts from the bottom. Metatables are lost, but a handle stays a handle. */
export function readValue(vm: Vm, L: number, index: number, copies?: Map<number, object>, depth = 0): unknown {
  const { c } = vm;
  const type = c.lua_type(L, index);
  if (type <= NIL) return undefined;
  if (type === BOOLEAN) return c.lua_toboolean(L, index) !== 0;
  if (type === NUMBER) {
    const value = c.lua_tonumberx(L, index, 0);
    if (c.lua_isinteger(L, index)) return Number.isSafeInteger(value) ? value : c.lua_tointegerx(L, index, 0);
    return isWhole(value) ? ({ [TAG]: "float", value } satisfies Tagged) : value;
  }
  if (type === STRING) {
    const bytes = vm.stringAt(L, index);
    return isUtf8(bytes) ? bytes.toString() : new Uint8Array(bytes);
  }
  if (type === TABLE) return readTable(vm, L, index, copies ?? new Map<number, object>(), depth + 1);
  throw new TypeError(`a ${vm.cString(c.lua_typename(L, type))} cannot be copied to another actor`);
}

function readTable(vm: Vm, L: number, index: number, copies: Map<number, object>, depth: number): object {
  const { c } = vm;
  const address = c.lua_topointer(L, index);
  const known = copies.get(address);
  if (known !== undefined) return known;
  descend(vm, L, depth);
  const top = c.lua_gettop(L);
  if (c.lua_getmetatable(L, index) && c.lua_rawgetp(L, REGISTRY, HANDLE_METATABLE) && c.lua_rawequal(L, -1, -2)) {
    c.lua_rawgeti(L, index, 1n);
    const id = c.lua_tonumberx(L, -1, 0);
    c.lua_settop(L, top);
    return handleValue(id);
  }
  c.lua_settop(L, top);
  const copy = containerFor(vm, L, index);
  copies.set(address, copy);
  for (c.lua_pushnil(L); c.lua_next(L, index); c.lua_settop(L, top + 1)) {
    const key = readValue(vm, L, top + 1, copies, depth);
    const item = readValue(vm, L, top + 2, copies, depth);
    if (copy instanceof Map) copy.set(key, item);
    else if (Array.isArray(copy)) copy[(key as number) - 1] = item;
    else copy[key as string] = item;
  }
  return copy;
}

/** An array if the keys count from 1 with few holes, an object if they are all text, and otherwise a map. */
function containerFor(vm: Vm, L: number, index: number): unknown[] | Record<string, unknown> | Map<unknown, unknown> {
  const { c } = vm;
  let [count, places, last, names] = [0, 0, 0, 0];
  for (c.lua_pushnil(L); c.lua_next(L, index); c.lua_settop(L, -2)) {
    count++;
    if (c.lua_isinteger(L, -2)) {
      const place = c.lua_tonumberx(L, -2, 0);
      if (place >= 1) places++;
      last = Math.max(last, place);
    } else if (c.lua_type(L, -2) === STRING) {
      const name = readValue(vm, L, -2);
      if (typeof name === "string" && name !== "__proto__" && name !== TAG) names++;
    }
  }
  if (places === count && last <= 2 * count + 8) return new Array<unknown>(last).fill(undefined);
  return names === count ? {} : new Map();
}

/** Pushes a copy of a value from Lua or from TypeScript. */
export function pushValue(vm: Vm, L: number, value: unknown): void {
  if (typeof value !== "object" || value === null) return pushScalar(vm, L, value);
  // The tables that have been copied are kept in one of Lua's, by their number in a map.
  descend(vm, L, 0);
  vm.c.lua_createtable(L, 0, 0);
  const memo = vm.c.lua_gettop(L);
  pushPart(vm, L, value, { memo, numbers: new Map() }, 1);
  vm.c.lua_rotate(L, memo, 1);
  vm.c.lua_settop(L, memo);
}

interface Copies {
  readonly memo: number;
  readonly numbers: Map<object, bigint>;
}

function pushPart(vm: Vm, L: number, value: unknown, copies: Copies, depth: number): void {
  const { c } = vm;
  if (typeof value !== "object" || value === null) return pushScalar(vm, L, value);
  descend(vm, L, depth - 1);
  if (types.isUint8Array(value)) return vm.pushString(L, value);
  if (isTagged(value)) {
    if (value[TAG] === "table") return pushPart(vm, L, value.value, copies, depth);
    return value[TAG] === "float" ? c.lua_pushnumber(L, value.value) : pushHandle(vm, L, value.value);
  }
  const { toJSON } = value as { toJSON?: unknown };
  if (typeof toJSON === "function") {
    const json: unknown = toJSON.call(value);
    return "actorHandle" in value ? pushHandle(vm, L, json as number) : pushPart(vm, L, json, copies, depth + 1);
  }
  const known = copies.numbers.get(value);
  if (known !== undefined) return void c.lua_rawgeti(L, copies.memo, known);
  const number = BigInt(copies.numbers.size + 1);
  copies.numbers.set(value, number);
  c.lua_createtable(L, Array.isArray(value) ? value.length : 0, 0);
  c.lua_pushvalue(L, -1);
  c.lua_rawseti(L, copies.memo, number);
  for (const [key, item] of entriesOf(value)) {
    pushPart(vm, L, key, copies, depth + 1);
    pushPart(vm, L, item, copies, depth + 1);
    c.lua_rawset(L, -3);
  }
}

function entriesOf(value: object): Iterable<readonly [unknown, unknown]> {
  if (types.isMap(value)) return value;
  const isList = Array.isArray(value) || types.isSet(value) || types.isTypedArray(value);
  return isList ? Array.from(value as Iterable<unknown>, (item, i) => [i + 1, item]) : Object.entries(value);
}

function pushScalar(vm: Vm, L: number, value: unknown): void {
  const { c } = vm;
  if (typeof value === "number" && isWhole(value)) c.lua_pushinteger(L, BigInt(value));
  else if (typeof value === "number") c.lua_pushnumber(L, value);
  else if (typeof value === "string") vm.pushString(L, value);
  else if (typeof value === "boolean") c.lua_pushboolean(L, Number(value));
  else if (value === undefined || value === null) c.lua_pushnil(L);
  else if (typeof value !== "bigint") throw new TypeError(`a ${typeof value} cannot be copied to a Lua script`);
  else if (BigInt.asIntN(64, value) === value) c.lua_pushinteger(L, value);
  else c.lua_pushnumber(L, Number(value));
}

/** A handle is a table that holds its id. A state has one for each id, so that they are equal. */
export function pushHandle({ c }: Vm, L: number, id: number): void {
  c.lua_rawgetp(L, REGISTRY, HANDLES);
  if (c.lua_rawgeti(L, -1, BigInt(id)) === NIL) {
    c.lua_settop(L, -2);
    c.lua_createtable(L, 1, 0);
    c.lua_pushinteger(L, BigInt(id));
    c.lua_rawseti(L, -2, 1n);
    c.lua_rawgetp(L, REGISTRY, HANDLE_METATABLE);
    c.lua_setmetatable(L, -2);
    c.lua_pushvalue(L, -1);
    c.lua_rawseti(L, -3, BigInt(id));
  }
  c.lua_rotate(L, -2, 1);
  c.lua_settop(L, -2);
}

/** Whether a JavaScript number stands for a Lua integer. */
function isWhole(value: number): boolean {
  return Number.isSafeInteger(value) && !Object.is(value, -0);
}

function descend({ c }: Vm, L: number, depth: number): void {
  if (depth > MAX_NESTING + 1 || !c.lua_checkstack(L, 8)) {
    throw new RangeError(`tables that are nested over ${MAX_NESTING} deep cannot be copied`);
  }
}
