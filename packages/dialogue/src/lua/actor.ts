import { dirname } from "node:path";
import type { PreparedMessage } from "../scripts/job.js";
import type { ScriptHost } from "../scripts/script-host.js";
import { readId } from "./arguments.js";
import { pushValue, readValue } from "./copy.js";
import { createState } from "./globals.js";
import { isByName, moduleOf } from "./modules.js";
import { callScriptMethod, isScriptMethod } from "./script-methods.js";
import { asArgument } from "./value.js";
import { FUNCTION, REGISTRY, TABLE, USERDATA } from "./vm/c-api.js";
import { LuaError, tracebackOf, type LuaHost, type LuaState } from "./vm/state.js";
import { threadVm } from "./vm/vm.js";

/** An actor's Lua state, which all its Lua scripts share. It lasts until the actor is removed. */
export class LuaActor implements LuaHost {
  private readonly state: LuaState;
  /** Those of its scripts that were given as files, so that they find the modules beside them. */
  private ownFolders: readonly string[] = [];

  constructor(private readonly scriptHost: ScriptHost) {
    const { key, runtime } = scriptHost;
    if (key.home !== undefined) threadVm().limit = runtime.rules.luaMemory;
    this.state = createState(this, key.id);
  }

  get folders(): readonly string[] {
    return [...this.ownFolders, ...this.scriptHost.runtime.rules.luaPath];
  }

  /** Requires a module, and calls its `new`. */
  load(source: string, args: readonly unknown[]): LuaScript {
    const { state } = this;
    const { vm } = state;
    const { c } = vm;
    const name = moduleOf(source);
    if (!isByName(source) && !this.ownFolders.includes(dirname(name))) {
      this.ownFolders = [...this.ownFolders, dirname(name)];
    }
    let stage = "require failed: ";
    try {
      return state.run((L) => {
        c.lua_getglobal(L, vm.name("require"));
        vm.pushString(L, name);
        c.lua_callk(L, 1, 1, 0, 0);
        stage = "";
        if (c.lua_type(L, -1) !== TABLE || c.lua_getfield(L, -1, vm.name("new")) !== FUNCTION) {
          throw new TypeError("`new' is not a function!");
        }
        pushArguments(state, L, args, 0);
        c.lua_callk(L, args.length, 1, 0, 0);
        if (![TABLE, USERDATA].includes(c.lua_type(L, -1))) throw new TypeError("`new' must return a table");
        return new LuaScript(state, BigInt(c.luaL_ref(L, REGISTRY)));
      });
    } catch (error) {
      const { message } = error as Error;
      throw new LuaError(`Cannot load module \`${name}': ${stage}${message}`, tracebackOf(error as Error));
    }
  }

  close(): void {
    this.state.close();
  }

  call(method: string, args: unknown[]): unknown {
    const { runtime, key } = this.scriptHost;
    // The company's thread cannot reach the scripts that are on this worker.
    const near = key.home !== undefined && isScriptMethod(method, args) && runtime.scriptHostById(readId(args[0]));
    if (!near) return runtime.api.callFromLua(method, args, { folders: this.ownFolders, chain: runtime.chain });
    // It may have been made just now, and not be loaded yet.
    near.begin();
    return callScriptMethod(method, args, near.key.id, near, near.slots.length);
  }

  /** A worker ends, since its other states would starve, and only a new thread gives the memory back. */
  outOfMemory(error: LuaError): void {
    const { runtime, actor, key } = this.scriptHost;
    if (key.home === undefined) return;
    const limit = `${Math.round(runtime.rules.luaMemory / 2 ** 20)} MB`;
    runtime.report(actor, error, `${actor.name} ends worker ${key.home}, whose Lua states may take ${limit}`);
    process.exit(1);
  }
}

/** The table that a module's `new` has returned. */
export class LuaScript {
  constructor(
    private readonly state: LuaState,
    private readonly ref: bigint,
  ) {}

  /** Calls the handler, if there is one. */
  handle({ message }: PreparedMessage): void {
    const { state } = this;
    const { c } = state.vm;
    state.run((L) => {
      if (this.pushField(L, message[0]) !== FUNCTION) return;
      c.lua_pushvalue(L, 1);
      pushArguments(state, L, message, 1);
      c.lua_callk(L, message.length, 0, 0, 0);
    });
  }

  probe(field: string): unknown {
    return this.state.run((L) => (this.pushField(L, field), asArgument(readValue(this.state.vm, L, 2))));
  }

  /** Drops the table, so that its `__gc` runs. */
  release(): void {
    this.state.release(Number(this.ref));
  }

  /** Pushes the table and then its field, and gives the field's type. */
  private pushField(L: number, name: string): number {
    const { vm } = this.state;
    vm.c.lua_rawgeti(L, REGISTRY, this.ref);
    vm.pushString(L, name);
    return vm.c.lua_gettable(L, 1);
  }
}

function pushArguments({ vm }: LuaState, L: number, args: readonly unknown[], from: number): void {
  if (!vm.c.lua_checkstack(L, args.length)) throw new RangeError("too many arguments");
  for (let i = from; i < args.length; i++) pushValue(vm, L, args[i]);
}
