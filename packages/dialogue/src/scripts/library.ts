import { createRequire } from "node:module";
import { basename, isAbsolute } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { invalid, show, TroupeError } from "#core";
import { importModule } from "#threads";
import { findModule, isByName, isFile, isLuaSource, moduleOf } from "../lua/modules.js";

/** A class or a factory. */
export type Maker = (...args: unknown[]) => unknown;

/** A script's definition as it is kept. A string is a registered name, or else what `Library.sourceOf` gives. */
export type Part = readonly [script: Maker | string, ...args: unknown[]];

type Exports = Record<string, unknown>;

/** The URL of a module that is given as a URL or an absolute path. */
export function hrefOf(module: unknown): string | undefined {
  const text = typeof module === "string" ? module : (module as Partial<URL> | undefined)?.href;
  if (typeof text !== "string") return undefined;
  if (isAbsolute(text)) return pathToFileURL(text).href;
  return text.startsWith("file:") ? text : undefined;
}

/** Checks the shape of an actor's definition, and copies it into a form that can cross to a thread. */
export function partsOf(definition: unknown): Part[] {
  const shape = 'an array of script definitions, as in [["monster", "slime"]]';
  if (!Array.isArray(definition)) throw invalid("an actor's definition", shape, definition);
  return [...(definition as unknown[])].map((part): Part => {
    if (!Array.isArray(part)) throw invalid("an actor's definition", shape, definition);
    const given: unknown = part[0];
    const script = typeof given === "function" || typeof given === "string" ? (given as Part[0]) : hrefOf(given);
    if (script !== undefined) return part.with(0, script) as unknown as Part;
    throw invalid("a script", "a registered name, a module's URL, a class or a factory", given);
  });
}

/** Finds the code of scripts, on one thread. */
export class Library {
  private readonly modules = new Map<string, Exports>();

  constructor(
    private readonly registry: ReadonlyMap<string, Maker | string>,
    private readonly luaPath: readonly string[],
  ) {}

  /** The script itself, its module's URL, or the name of a Lua module. Throws if it is neither registered nor a module. */
  sourceOf(script: Part[0]): Maker | string {
    if (typeof script === "function" || isByName(script)) return this.registry.get(script as string) ?? script;
    const source = this.registry.get(script) ?? hrefOf(script) ?? findModule(script, this.luaPath);
    if (source !== undefined) return source;
    const names = [...this.registry.keys()].join(", ") || "none";
    const lua = this.luaPath.length === 0 ? "" : `, nor is it a Lua module in ${this.luaPath.join(" or ")}`;
    throw new TroupeError("not-found", `no script is registered as ${show(script)}${lua}; the scripts are: ${names}`);
  }

  /** Imports the modules of these scripts, or of all that are registered, so that they can be loaded synchronously. */
  async prepare(scripts: Iterable<Part[0]> = this.registry.keys()): Promise<void> {
    for (const script of scripts) {
      const href = this.sourceOf(script);
      if (typeof href !== "string") continue;
      if (isLuaSource(href)) {
        if (isByName(href) || isFile(moduleOf(href))) continue;
        throw new TroupeError("not-found", `the script module ${href} could not be loaded: there is no such file`);
      }
      try {
        if (!this.modules.has(href)) this.modules.set(href, await importAnywhere(href));
      } catch (cause) {
        throw unloadable(href, cause);
      }
      this.makerOf(script);
    }
  }

  makerOf(script: Part[0]): Maker {
    const source = this.sourceOf(script);
    if (typeof source === "function") return source;
    const exports = this.modules.get(source) ?? this.require(source);
    const named = this.registry.has(script as string) ? (script as string) : undefined;
    // What a CommonJS module exports is on its default.
    const holders = [exports, Object(exports.default) as Exports];
    const own = (key: string): unknown[] => holders.map((holder) => Object.hasOwn(holder, key) && holder[key]);
    const candidates = [...(named === undefined ? [] : own(named)), ...own("default"), exports];
    const maker = candidates.find((candidate) => typeof candidate === "function");
    if (maker !== undefined) return maker as Maker;
    const wanted = named === undefined ? "its default" : `"${named}" or its default`;
    const known = Object.keys(exports).join(", ") || "none";
    throw new TroupeError("not-found", `${source} exports no script as ${wanted}; its exports are: ${known}`);
  }

  private require(href: string): Exports {
    try {
      const exports = Object(createRequire(href)(fileURLToPath(href))) as Exports;
      this.modules.set(href, exports);
      return exports;
    } catch (cause) {
      throw unloadable(href, cause);
    }
  }
}

/** A test runner may refuse a second TypeScript loader, and has its own. */
async function importAnywhere(href: string): Promise<Exports> {
  try {
    return await importModule(href);
  } catch (error) {
    return import(href).catch(() => Promise.reject(error)) as Promise<Exports>;
  }
}

function unloadable(href: string, cause: unknown): TroupeError {
  return new TroupeError("not-found", `the script module ${href} could not be loaded: ${show(cause)}`, { cause });
}

/** What to call a script, on one line. */
export function titleOf(script: Part[0]): string {
  const name = typeof script === "function" ? script.name : isByName(script) ? moduleOf(script) : script;
  const title = hrefOf(name) === undefined ? name : basename(name);
  return JSON.stringify(title || "anonymous").slice(1, -1);
}
