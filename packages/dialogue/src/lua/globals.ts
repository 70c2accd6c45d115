// Makes a Lua state with the globals that Dialogue's programs expect.
import { randomUUID } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { BIT32, MATH } from "./compat.js";
import { HANDLE_METATABLE, HANDLES, pushHandle, pushValue, readValue } from "./copy.js";
import { candidatesFor, chunkName, isFile, packagePath, readSource } from "./modules.js";
import { REGISTRY } from "./vm/c-api.js";
import { LuaState, type LuaHost } from "./vm/state.js";
import { threadVm, type Callback, type Vm } from "./vm/vm.js";

/** The source file, which is published. This path leads to it from the built module too. */
const PRELUDE = new URL("../../../../packages/dialogue/src/lua/prelude.lua", import.meta.url);

const METHODS = [
  ...["send", "probe", "load", "unload", "parent", "children", "child", "bench", "join", "remove"],
  ...["async", "audience", "yell", "command", "say", "whisper", "think", "lock", "unlock", "cleanup"],
];

/** A function that the state's host carries out, on copies of the arguments. */
function hosted(method: string): Callback {
  return (L) => {
    const vm = threadVm();
    const args: unknown[] = [];
    for (let index = 1, top = vm.c.lua_gettop(L); index <= top; index++) args.push(readValue(vm, L, index));
    const result = vm.current.host.call(method, args);
    if (result === undefined && method !== "probe") return 0;
    pushValue(vm, L, result);
    return 1;
  };
}

/** A function from the text of its arguments to one value. */
function textual(arity: number, compute: (...args: string[]) => unknown): Callback {
  return (L) => {
    const vm = threadVm();
    pushValue(vm, L, compute(...Array.from({ length: arity }, (_, i) => vm.textArgument(L, i + 1))));
    return 1;
  };
}

function idAt(L: number): number {
  const id = (readValue(threadVm(), L, 1) as { value?: unknown } | undefined)?.value;
  if (typeof id !== "number") throw new TypeError("a handle's method is called with a colon, as in actor:id()");
  return id;
}

const HANDLE: Record<string, Callback> = {
  ...Object.fromEntries(METHODS.map((method) => [method, hosted(method)])),
  id: (L) => (pushValue(threadVm(), L, idAt(L)), 1),
  __tostring: (L) => (pushValue(threadVm(), L, `Actor(${idAt(L)})`), 1),
};

const ACTOR_GLOBALS = { Actor: hosted("Actor") };
const STAGE_GLOBALS = { ...ACTOR_GLOBALS, Director: hosted("Director") };

const OS = {
  getenv: textual(1, (name) => (Object.hasOwn(process.env, name) ? process.env[name] : undefined)),
  tmpname: textual(0, () => {
    const path = join(tmpdir(), `lua_${randomUUID()}`);
    writeFileSync(path, "", { flag: "wx", mode: 0o600 });
    return path;
  }),
};

/** The searcher of `require` for Lua files. */
const searchFiles: Callback = (L) => {
  const vm = threadVm();
  const name = vm.textArgument(L, 1);
  vm.c.lua_getglobal(L, vm.name("package"));
  vm.c.lua_getfield(L, -1, vm.name("path"));
  const candidates = candidatesFor(name, vm.textArgument(L, -1), vm.current.host.folders);
  const file = candidates.find(isFile);
  if (file === undefined) {
    vm.pushString(L, [...candidates.map((path) => `no file '${path}'`), "C modules cannot be loaded"].join("\n\t"));
    return 1;
  }
  vm.pushChunk(L, readSource(file), chunkName(file));
  vm.pushString(L, file);
  return 2;
};

/** Compiled once for each thread, and without debug information, of which each state would keep a copy. */
let prelude: Uint8Array | undefined;

function compilePrelude(vm: Vm, L: number): Uint8Array {
  vm.c.lua_getglobal(L, vm.name("string"));
  vm.c.lua_getfield(L, -1, vm.name("dump"));
  vm.pushChunk(L, readFileSync(PRELUDE), "=prelude");
  vm.c.lua_pushboolean(L, 1);
  vm.c.lua_callk(L, 2, 1, 0, 0);
  return new Uint8Array(vm.stringAt(L, -1));
}

/** The state of the actor with this id, or without one that of a stage. */
export function createState(host: LuaHost, id?: number): LuaState {
  const state = new LuaState(host);
  try {
    state.run((L) => setGlobals(state.vm, L, id));
  } catch (error) {
    state.close();
    throw error;
  }
  return state;
}

function setGlobals(vm: Vm, L: number, id: number | undefined): void {
  const { c } = vm;
  const extend = (name: string, functions: Record<string, Callback>): void => {
    if (!c.lua_getglobal(L, vm.name(name))) c.lua_createtable(L, 0, 0);
    vm.setFunctions(L, functions);
    c.lua_setglobal(L, vm.name(name));
  };
  c.luaL_openlibs(L);
  extend("_G", id === undefined ? STAGE_GLOBALS : ACTOR_GLOBALS);
  extend("os", OS);
  extend("math", MATH);
  extend("bit32", BIT32);

  c.lua_createtable(L, 0, METHODS.length);
  vm.setFunctions(L, HANDLE);
  c.lua_pushvalue(L, -1);
  c.lua_setfield(L, -2, vm.name("__index"));
  c.lua_rawsetp(L, REGISTRY, HANDLE_METATABLE);
  c.lua_createtable(L, 0, 0);
  pushValue(vm, L, { __mode: "v" });
  c.lua_setmetatable(L, -2);
  c.lua_rawsetp(L, REGISTRY, HANDLES);
  if (id !== undefined) {
    pushHandle(vm, L, id);
    c.lua_setglobal(L, vm.name("actor"));
  }

  vm.pushChunk(L, (prelude ??= compilePrelude(vm, L)), "=prelude");
  vm.pushFunction(L, searchFiles);
  vm.pushString(L, packagePath());
  c.lua_pushboolean(L, Number(id !== undefined));
  c.lua_callk(L, 3, 0, 0, 0);
}
