// What Lua 5.2's `math` and `bit32` have, and 5.4 has dropped.
import { threadVm, type Callback } from "./vm/vm.js";

/** A Lua function of at least `arity` numbers, which gives numbers or a boolean. */
function numeric(arity: number, compute: (...args: number[]) => Result | Result[]): Callback {
  return (L) => {
    const { c } = threadVm();
    let count = c.lua_gettop(L);
    while (count > 0 && c.lua_type(L, count) === 0) count--;
    const args = Array.from({ length: Math.max(arity, count) }, (_, i) => c.luaL_checknumber(L, i + 1));
    const results = [compute(...args)].flat();
    for (const result of results) {
      if (typeof result === "boolean") c.lua_pushboolean(L, Number(result));
      else if (typeof result === "bigint") c.lua_pushinteger(L, result);
      else c.lua_pushnumber(L, result);
    }
    return results.length;
  };
}

/** A bigint becomes an integer, and a number a float. */
type Result = number | bigint | boolean;

/** In two steps, since the power alone may be out of range. */
const ldexp = (x: number, exponent: number): number => x * 2 ** (exponent >> 1) * 2 ** (exponent - (exponent >> 1));

function frexp(x: number): Result[] {
  if (x === 0 || !Number.isFinite(x)) return [x, 0n];
  let exponent = Math.floor(Math.log2(Math.abs(x))) + 1;
  // The logarithm may have been rounded across a power of two.
  if (Math.abs(ldexp(x, -exponent)) < 0.5) exponent--;
  else if (Math.abs(ldexp(x, -exponent)) >= 1) exponent++;
  return [ldexp(x, -exponent), BigInt(exponent)];
}

export const MATH = {
  pow: numeric(2, (x, y) => (x === 1 ? 1 : x ** y)),
  atan2: numeric(2, Math.atan2),
  log10: numeric(1, Math.log10),
  cosh: numeric(1, Math.cosh),
  sinh: numeric(1, Math.sinh),
  tanh: numeric(1, Math.tanh),
  ldexp: numeric(2, (x, exponent) => ldexp(x, Math.trunc(exponent))),
  frexp: numeric(1, frexp),
};

const bitwise = (arity: number, compute: (...args: number[]) => number): Callback =>
  numeric(arity, (...args) => BigInt(compute(...args.map(Math.floor)) >>> 0));

const and = (...args: number[]): number => args.reduce((all, x) => all & x, -1);
const shiftLeft = (x: number, by: number): number => (Math.abs(by) > 31 ? 0 : by < 0 ? x >>> -by : x << by);
const rotateLeft = (x: number, by: number): number => (x << by) | (x >>> -by);

function maskOf(field: number, width: number): number {
  if (field < 0 || width < 1 || field + width > 32) throw new RangeError("trying to access non-existent bits");
  return (-1 >>> (32 - width)) << field;
}

export const BIT32 = {
  band: bitwise(0, and),
  bor: bitwise(0, (...args) => args.reduce((all, x) => all | x, 0)),
  bxor: bitwise(0, (...args) => args.reduce((all, x) => all ^ x, 0)),
  bnot: bitwise(1, (x) => ~x),
  btest: numeric(0, (...args) => and(...args) !== 0),
  lshift: bitwise(2, shiftLeft),
  rshift: bitwise(2, (x, by) => shiftLeft(x, -by)),
  arshift: bitwise(2, (x, by) => (by < 0 ? shiftLeft(x, -by) : x >> Math.min(by, 31))),
  lrotate: bitwise(2, rotateLeft),
  rrotate: bitwise(2, (x, by) => rotateLeft(x, -by)),
  extract: bitwise(2, (x, field, width = 1) => (x & maskOf(field, width)) >>> field),
  replace: bitwise(
    3,
    (x, bits, field, width = 1) => (x & ~maskOf(field, width)) | ((bits << field) & maskOf(field, width)),
  ),
};
