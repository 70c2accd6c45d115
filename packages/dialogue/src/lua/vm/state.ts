import { REGISTRY, type CApi } from "./c-api.js";
import { OUT_OF_MEMORY, threadVm, type Callback } from "./vm.js";

/** What a Lua state asks of the program around it. */
export interface LuaHost {
  /** Where `require` looks after `package.path`. */
  readonly folders: readonly string[];
  /** Carries out `Actor`, `Director`, a handle's method or `exit`. What it throws is raised in Lua. */
  call(method: string, args: unknown[]): unknown;
  /** Runs a shell command, and gives its status. By default this thread starts it. */
  execute?(command: string): number;
  /** Fills `buffer` from standard input, and gives the count. By default this thread reads it. */
  readInput?(buffer: Buffer): number;
  /** Is told when an allocation has failed, and Lua code has not caught that. */
  outOfMemory?(error: LuaError): void;
}

/** An error that has left Lua code. Its stack has the frames of the traceback, in the form that loggers expect. */
export class LuaError extends Error {
  constructor(
    message: string,
    /** As Lua prints it. It is empty if there are no frames. */
    readonly traceback: string,
  ) {
    super(message);
    this.stack = [`LuaError: ${message}`, ...traceback.split("\n\t").slice(1)].join(FRAME);
  }
}
LuaError.prototype.name = "LuaError";

const FRAME = "\n    at ";

/** The frames of an error from either language, as Lua prints them. */
export function tracebackOf({ stack = "" }: Error): string {
  const frames = stack.split(FRAME).slice(1);
  return frames.length === 0 ? "" : ["stack traceback:", ...frames].join("\n\t");
}

/** How many states are running on this thread, one within another. */
let depth = 0;

/** The bytes of either stack that one state may use before Lua stops it, with a margin. */
const STATE_STACK = 300_000;
let padding: undefined[] | undefined;

/**
 * Lua bounds each state's use of the stack, but here states share it, and an overflow within C code would corrupt one.
 * The C code has a stack in its own memory, and also uses JavaScript's, whose room shows only by pushing arguments.
 */
function hasStackForState(c: CApi): boolean {
  try {
    Reflect.apply(() => {}, undefined, (padding ??= Array.from({ length: STATE_STACK / 8 })));
  } catch {
    return false;
  }
  return c.emscripten_stack_get_free() > STATE_STACK;
}

/** Lua 5.4 names the variable after the type, and 5.2 before it. */
const TYPE_ERROR = /(attempt to [a-z ]+?) (an? \w+ value) \(((?:local|global|field|upvalue|method) '.*')\)$/;

/** One `lua_State`. All work on it goes through `run`, so that no Lua error is ever unprotected. */
export class LuaState {
  readonly vm = threadVm();
  private readonly L = this.vm.c.luaL_newstate();
  private body: ((L: number) => unknown) | undefined = undefined;
  private result: unknown = undefined;
  /** The traceback of the error that is unwinding. */
  private traceback = "";
  /** The last error that came from another state or script. Its traceback continues this one's. */
  private raised: Error | undefined = undefined;
  private running = 0;
  /** What waits for the state's code to return. */
  private pending: "collect" | "close" | undefined = undefined;
  private closed = false;

  constructor(readonly host: LuaHost) {
    if (this.L === 0) throw this.failure(OUT_OF_MEMORY);
  }

  /** Runs `body` with an empty stack, and throws a `LuaError` if Lua raises one. */
  run<T>(body: (L: number) => T): T {
    const { vm, L } = this;
    const { c } = vm;
    if ((depth > 1 && !hasStackForState(c)) || !c.lua_checkstack(L, 4)) {
      throw new LuaError("stack overflow: actors load or send to each other too deeply; use async or a tone", "");
    }
    const top = c.lua_gettop(L);
    const outer = this.enter();
    try {
      this.body = body;
      vm.pushFunction(L, LuaState.onError);
      vm.pushFunction(L, LuaState.runBody);
      if (c.lua_pcallk(L, 0, 0, top + 1, 0, 0) !== 0) throw this.failure(vm.stringAt(L, -1).toString());
      return this.result as T;
    } finally {
      this.body = this.result = undefined;
      c.lua_settop(L, top);
      this.leave(outer);
    }
  }

  /** Drops a reference in the registry. Its value's finalizer runs as soon as none of the state's code is running. */
  release(ref: number): void {
    if (this.closed) return;
    if (this.vm.c.lua_checkstack(this.L, 2)) this.vm.c.luaL_unref(this.L, REGISTRY, ref);
    this.pending ??= "collect";
    if (this.running === 0) this.settle();
  }

  /** Frees the state, as soon as none of its code is running. */
  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.pending = "close";
    if (this.running === 0) this.settle();
  }

  /** Raises a JavaScript error in Lua. One that has no Lua position yet gets the caller's. */
  raise(L: number, error: unknown): never {
    const { c } = this.vm;
    const { name, message = String(error) } = Object(error) as Partial<Error>;
    c.lua_settop(L, 0);
    if (name === "LuaError") this.raised = error as Error;
    c.luaL_where(L, 1);
    const where = name === "LuaError" || message === OUT_OF_MEMORY ? "" : this.vm.stringAt(L, -1).toString();
    this.vm.pushString(L, where + message);
    return c.lua_error(L);
  }

  private enter(): LuaState {
    const outer = this.vm.current;
    this.vm.current = this;
    this.running++;
    depth++;
    return outer;
  }

  private leave(outer: LuaState): void {
    // What `io.write` has buffered must be out before other code prints, or the thread ends.
    this.vm.c.fflush(0);
    this.vm.current = outer;
    depth--;
    if (--this.running === 0 && this.pending !== undefined) this.settle();
  }

  private settle(): void {
    const { pending, vm } = this;
    this.pending = undefined;
    if (pending === "close") {
      const outer = this.enter();
      vm.c.lua_close(this.L);
      return this.leave(outer);
    }
    try {
      this.run((L) => vm.c.lua_getglobal(L, vm.name("collectgarbage")) && vm.c.lua_callk(L, 0, 0, 0, 0));
    } catch {
      // With no stack to spare, the garbage waits for the next collection.
    }
  }

  private failure(message: string): LuaError {
    const inner = this.raised?.message === message ? tracebackOf(this.raised) : "";
    const traceback = inner === "" ? this.traceback : this.traceback.replace(/^.*/, () => inner);
    const error = new LuaError(message.replace(TYPE_ERROR, "$1 $3 ($2)"), traceback);
    this.raised = undefined;
    this.traceback = "";
    if (message === OUT_OF_MEMORY) this.host.outOfMemory?.(error);
    return error;
  }

  private static readonly runBody: Callback = (L) => {
    const state = threadVm().current;
    state.result = state.body!(L);
    return 0;
  };

  /** Runs where an error is raised. It takes the traceback, and turns the error's value into text. */
  private static readonly onError: Callback = (L) => {
    const vm = threadVm();
    const { c } = vm;
    c.luaL_traceback(L, L, 0, 1);
    vm.current.traceback = vm
      .stringAt(L, -1)
      .toString()
      .replace(/\n\t\[C\]: in \?$/, "");
    c.luaL_tolstring(L, 1, 0);
    return 1;
  };
}
