// Finds and reads the files of Lua modules.
import { readFileSync, statSync } from "node:fs";
import { isAbsolute, join, relative } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

/** Begins the source of a script that each actor finds by `require`. */
const BY_NAME = "lua:";

/** Where Lua 5.2 and LuaRocks keep modules, and then the working directory. */
const DEFAULT_PATH = ["/usr/local/share/lua/5.2", "/usr/share/lua/5.2", "."]
  .flatMap((folder) => [`${folder}/?.lua`, `${folder}/?/init.lua`])
  .join(";");

const SCRIPT_EXTENSIONS = [".js", ".mjs", ".cjs", ".ts", ".mts", ".cts"];

/** The first `package.path`, as Lua 5.2 takes it from the environment. */
export function packagePath(): string {
  return (process.env.LUA_PATH_5_2 ?? process.env.LUA_PATH)?.replace(";;", `;${DEFAULT_PATH};`) ?? DEFAULT_PATH;
}

/** The files that `require(name)` tries, in order. The absolute path of a Lua file stands for itself. */
export function candidatesFor(name: string, path: string, folders: readonly string[]): string[] {
  if (isAbsolute(name) && isLuaFile(name)) return [name];
  const stem = name.replaceAll(".", "/");
  const onPath = path.split(";").filter(Boolean);
  return [...onPath.map((template) => template.split("?").join(stem)), ...folders.flatMap((at) => filesIn(at, stem))];
}

function filesIn(folder: string, stem: string): string[] {
  return [join(folder, `${stem}.lua`), join(folder, stem, "init.lua")];
}

export function isFile(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;
  } catch {
    return false;
  }
}

export function isLuaFile(path: string): boolean {
  return /\.lua$/i.test(path);
}

/** Whether a script's source, as `Library.sourceOf` gives it, is Lua. */
export function isLuaSource(source: unknown): boolean {
  return typeof source === "string" && (isByName(source) || isLuaFile(source));
}

export function isByName(source: string): boolean {
  return source.startsWith(BY_NAME);
}

/** What to give `require` for a Lua script's source. */
export function moduleOf(source: string): string {
  return isByName(source) ? source.slice(BY_NAME.length) : fileURLToPath(source);
}

/** The source of the Lua module `name`, if one of these folders has it. */
export function findModule(name: string, folders: readonly string[]): string | undefined {
  return candidatesFor(name, "", folders).some(isFile) ? BY_NAME + name : undefined;
}

/**
 * The source of a script that Lua code names. It is a Lua module unless there is none, and there is a file of that name
 * for Node. `shared` are the folders that every actor searches, and `own` those that only the caller does.
 */
export function sourceFor(name: string, shared: readonly string[], own: readonly string[]): string {
  if (candidatesFor(name, packagePath(), shared).some(isFile)) return BY_NAME + name;
  const isPath = isLuaFile(name) || SCRIPT_EXTENSIONS.some((extension) => name.endsWith(extension));
  const names = isPath ? [name] : SCRIPT_EXTENSIONS.map((extension) => name + extension);
  const folders = isAbsolute(name) ? [""] : [process.cwd(), ...shared, ...own];
  const others = folders.flatMap((folder) => names.map((file) => join(folder, file)));
  const file = [...candidatesFor(name, "", own), ...others].find(isFile);
  return file === undefined ? BY_NAME + name : pathToFileURL(file).href;
}

/** A file's name in errors. Lua cuts a long one short. */
export function chunkName(path: string): string {
  const short = isAbsolute(path) ? relative(process.cwd(), path) : path;
  return `@${short.length < path.length ? short : path}`;
}

/** A file's code, without a byte-order mark or a `#!` line. Its lines keep their numbers. */
export function readSource(path: string): Buffer {
  const text = readFileSync(path, "latin1");
  // A file in UTF-16 or UTF-32 begins with its mark, or else with a zero byte beside its first letter.
  if (/^(\xff\xfe|\xfe\xff)/.test(text) || text.slice(0, 2).includes("\0")) {
    throw new Error(`${path} is not in UTF-8; save it in that encoding`);
  }
  return Buffer.from(text.replace(/^(\xef\xbb\xbf)*(#[^\r\n]*)?/, ""), "latin1");
}
