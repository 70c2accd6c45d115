// The part of Lua 5.4's C API that is used here, as wasmoon's WebAssembly file exports it. Pointers are numbers.

export const NIL = 0;
export const BOOLEAN = 1;
export const NUMBER = 3;
export const STRING = 4;
export const TABLE = 5;
export const FUNCTION = 6;
export const USERDATA = 7;

/** The pseudo-index of the registry. */
export const REGISTRY = -1_001_000;

export interface CApi {
  readonly memory: { readonly buffer: ArrayBuffer; grow(pages: number): number };
  readonly __indirect_function_table: {
    get(index: number): (a: number, b: number) => void;
    grow(count: number, value: unknown): number;
  };
  __wasm_call_ctors(): void;
  __errno_location(): number;
  emscripten_stack_init(): void;
  emscripten_stack_get_free(): number;
  stackSave(): number;
  stackRestore(pointer: number): void;
  setThrew(threw: number, value: number): void;
  malloc(size: number): number;
  free(pointer: number): void;
  fflush(file: number): number;

  luaL_newstate(): number;
  luaL_openlibs(L: number): void;
  lua_close(L: number): void;

  lua_gettop(L: number): number;
  lua_settop(L: number, index: number): void;
  lua_checkstack(L: number, slots: number): number;
  lua_pushvalue(L: number, index: number): void;
  lua_rotate(L: number, index: number, by: number): void;

  lua_type(L: number, index: number): number;
  lua_typename(L: number, type: number): number;
  lua_isinteger(L: number, index: number): number;
  lua_toboolean(L: number, index: number): number;
  lua_tonumberx(L: number, index: number, isNumber: 0): number;
  lua_tointegerx(L: number, index: number, isNumber: 0): bigint;
  lua_tolstring(L: number, index: number, length: number): number;
  lua_topointer(L: number, index: number): number;
  lua_rawequal(L: number, first: number, second: number): number;
  luaL_checknumber(L: number, index: number): number;
  luaL_checklstring(L: number, index: number, length: 0): number;
  luaL_tolstring(L: number, index: number, length: 0): number;

  lua_pushnil(L: number): void;
  lua_pushboolean(L: number, value: number): void;
  lua_pushnumber(L: number, value: number): void;
  lua_pushinteger(L: number, value: bigint): void;
  lua_pushlstring(L: number, bytes: number, length: number): number;
  lua_pushcclosure(L: number, callback: number, upvalues: 0): void;

  lua_createtable(L: number, items: number, fields: number): void;
  lua_getglobal(L: number, name: number): number;
  lua_setglobal(L: number, name: number): void;
  lua_getfield(L: number, index: number, name: number): number;
  lua_setfield(L: number, index: number, name: number): void;
  lua_gettable(L: number, index: number): number;
  lua_rawset(L: number, index: number): void;
  lua_rawgeti(L: number, index: number, key: bigint): number;
  lua_rawseti(L: number, index: number, key: bigint): void;
  lua_rawgetp(L: number, index: number, key: number): number;
  lua_rawsetp(L: number, index: number, key: number): void;
  lua_next(L: number, index: number): number;
  lua_getmetatable(L: number, index: number): number;
  lua_setmetatable(L: number, index: number): number;
  luaL_ref(L: number, index: number): number;
  luaL_unref(L: number, index: number, ref: number): void;

  luaL_loadbufferx(L: number, bytes: number, length: number, name: number, mode: 0): number;
  lua_callk(L: number, args: number, results: number, context: 0, continuation: 0): void;
  lua_pcallk(L: number, args: number, results: number, handler: number, context: 0, continuation: 0): number;
  lua_error(L: number): never;
  luaL_where(L: number, level: number): void;
  luaL_traceback(L: number, of: number, message: 0, level: number): void;
}
