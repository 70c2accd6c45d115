// Lua 5.4, as wasmoon has compiled it. Its imports are supplied here rather than by wasmoon's JavaScript, which starts
// only asynchronously, has only files in memory, and has no memory limit.
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { constants } from "node:os";
import type { CApi } from "./c-api.js";
import { fileImports } from "./files.js";
import type { LuaState } from "./state.js";
import { timeImports } from "./time.js";

/** Node's types leave it out. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: unknown };
};

/** A C function: it takes a Lua thread, and gives the number of results that it has pushed. */
export type Callback = (L: number) => number;

/** Thrown for C's `longjmp`, which is how a Lua error unwinds. Whatever catches it must throw it again. */
const LONGJMP = new Error("longjmp");

/** A module that exports as "f" the function of type (i32) → i32 that it imports as "e"."f". */
const ADAPTER = Buffer.from("0061736d01000000" + "01060160017f017f" + "020701016501660000" + "07050101660000", "hex");

const PAGE = 65_536;
const SCRATCH = 4096;

let instance: Vm | undefined;

/** This thread's VM. The first call loads it. */
export function threadVm(): Vm {
  return (instance ??= new Vm());
}

/** One WebAssembly instance, whose memory all Lua states of a thread share. */
export class Vm {
  readonly c: CApi;
  /** The whole memory. It is replaced when that grows, as it may in any call of `c`. */
  bytes!: Buffer;
  /** The state whose code is running. */
  current!: LuaState;
  /** The bytes that the memory may grow to. */
  limit = 2 ** 31 - PAGE;
  private readonly adapter = new WebAssembly.Module(ADAPTER);
  private readonly pointers = new Map<Callback, number>();
  private readonly names = new Map<string, number>();
  /** For short strings on their way in, and lengths on their way out. */
  private readonly scratch: number;

  constructor() {
    const file = createRequire(import.meta.url).resolve("wasmoon/dist/glue.wasm");
    const env = { ...fileImports(this), ...timeImports(this), ...this.processImports() };
    const module = new WebAssembly.Module(readFileSync(file));
    this.c = new WebAssembly.Instance(module, { env, wasi_snapshot_preview1: env }).exports as CApi;
    this.bytes = Buffer.from(this.c.memory.buffer);
    this.c.emscripten_stack_init();
    this.c.__wasm_call_ctors();
    this.scratch = this.allocate(SCRATCH);
  }

  /** Pushes a function that is written in JavaScript. What it throws is raised as a Lua error. */
  pushFunction(L: number, callback: Callback): void {
    let pointer = this.pointers.get(callback);
    if (pointer === undefined) {
      const f = (L: number): number => {
        try {
          return callback(L);
        } catch (error) {
          if (error === LONGJMP) throw error;
          return this.current.raise(L, error);
        }
      };
      const { exports } = new WebAssembly.Instance(this.adapter, { e: { f } });
      pointer = this.c.__indirect_function_table.grow(1, (exports as { f: unknown }).f);
      this.pointers.set(callback, pointer);
    }
    this.c.lua_pushcclosure(L, pointer, 0);
  }

  /** Sets functions as fields of the table on top of the stack. */
  setFunctions(L: number, functions: Readonly<Record<string, Callback>>): void {
    for (const name in functions) {
      this.pushFunction(L, functions[name]!);
      this.c.lua_setfield(L, -2, this.name(name));
    }
  }

  /** A C string that is never freed, for a constant. */
  name(text: string): number {
    let pointer = this.names.get(text);
    if (pointer === undefined) {
      this.names.set(text, (pointer = this.allocate(text.length + 1)));
      this.bytes.write(`${text}\0`, pointer, "latin1");
    }
    return pointer;
  }

  cString(pointer: number): string {
    return this.bytes.toString("utf8", pointer, this.bytes.indexOf(0, pointer));
  }

  /** Pushes a string; text is encoded in UTF-8. */
  pushString(L: number, value: string | Uint8Array): void {
    if (typeof value === "string" && 3 * value.length <= SCRATCH) {
      this.c.lua_pushlstring(L, this.scratch, this.bytes.write(value, this.scratch, SCRATCH));
    } else {
      const bytes = typeof value === "string" ? Buffer.from(value) : value;
      this.withCopy(bytes, (pointer) => this.c.lua_pushlstring(L, pointer, bytes.length));
    }
  }

  /** The bytes of the string at `index`, as a view that holds until the next call of `c`. */
  stringAt(L: number, index: number): Buffer {
    const start = this.c.lua_tolstring(L, index, this.scratch);
    return this.bytes.subarray(start, start + this.bytes.readUInt32LE(this.scratch));
  }

  /** The text of a function's argument. Raises an error unless it is a string or a number. */
  textArgument(L: number, index: number): string {
    this.c.luaL_checklstring(L, index, 0);
    return this.stringAt(L, index).toString();
  }

  /** Compiles source or bytecode, and pushes the function. Raises a syntax error. */
  pushChunk(L: number, code: Uint8Array, name: string): void {
    const both = Buffer.concat([code, Buffer.from(`${name}\0`)]);
    const status = this.withCopy(both, (at) => this.c.luaL_loadbufferx(L, at, code.length, at + code.length, 0));
    if (status !== 0) this.c.lua_error(L);
  }

  private withCopy<T>(bytes: Uint8Array, use: (pointer: number) => T): T {
    const pointer = this.allocate(bytes.length + 1);
    try {
      this.bytes.set(bytes, pointer);
      return use(pointer);
    } finally {
      this.c.free(pointer);
    }
  }

  private allocate(size: number): number {
    const pointer = this.c.malloc(size);
    if (pointer === 0) throw new RangeError(OUT_OF_MEMORY);
    return pointer;
  }

  private processImports() {
    const targets: ((a: number, b: number) => void)[] = [];
    return {
      /** Calls a function under a `setjmp`. */
      invoke_vii: (target: number, a: number, b: number) => {
        const stack = this.c.stackSave();
        try {
          (targets[target] ??= this.c.__indirect_function_table.get(target))(a, b);
        } catch (error) {
          this.c.stackRestore(stack);
          if (error !== LONGJMP) throw error;
          this.c.setThrew(1, 0);
        }
      },
      _emscripten_throw_longjmp() {
        throw LONGJMP;
      },
      emscripten_resize_heap: (needed: number) => this.grow(needed >>> 0),
      abort() {
        throw new Error("the Lua VM has aborted");
      },
      exit: (code: number) => {
        this.c.fflush(0);
        this.current.host.call("exit", [code]);
      },
      system: (pointer: number) => {
        if (pointer === 0) return 1;
        const command = this.cString(pointer);
        this.c.fflush(0);
        const status = this.current.host.execute?.(command) ?? statusOf(spawnSync(command, SHELL));
        // Lua takes a status with an error number for a command that could not start.
        this.bytes.writeInt32LE(0, this.c.__errno_location());
        return status;
      },
      // The C library's environment is empty. `os.getenv` reads the process's.
      environ_sizes_get: (count: number, size: number) => {
        for (const pointer of [count, size]) this.bytes.writeUInt32LE(0, pointer);
        return 0;
      },
      environ_get: () => 0,
    };
  }

  private grow(needed: number): boolean {
    if (needed > this.limit) return false;
    const wanted = Math.min(Math.max(needed, 1.25 * this.bytes.length), this.limit);
    try {
      this.c.memory.grow(Math.ceil((wanted - this.bytes.length) / PAGE));
    } catch {
      return false;
    }
    this.bytes = Buffer.from(this.c.memory.buffer);
    return true;
  }
}

/** Lua's own words for it. */
export const OUT_OF_MEMORY = "not enough memory";

/** How `os.execute` starts a command. */
export const SHELL = { shell: true, stdio: "inherit" } as const;

/** A command's exit status, as a shell gives it. */
export function statusOf({ status, signal }: { status: number | null; signal: NodeJS.Signals | null }): number {
  return status ?? (signal === null ? 127 : 128 + constants.signals[signal]);
}
