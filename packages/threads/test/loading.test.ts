import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { onThread } from "troupe/threads";
import { threaded } from "./support.js";

const root = fileURLToPath(new URL("../../..", import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "troupe-threads-"));
afterAll(() => rmSync(folder, { recursive: true }));

const counter = `genServer({ init: (start) => start, calls: { add: ({ state }, by) => state + by } })`;
const main = (file) => `
  import { createSystem } from "troupe";
  import { onProcess, onThread } from "troupe/threads";
  const system = createSystem();
  Promise.all([onThread, onProcess].map((on) => system
    .start(on(${JSON.stringify(join(folder, file))}).Counter(40))
    .then((counter) => counter.with({ timeout: Infinity }).call("add", 2), (error) => error.message)))
    .then((answers) => (console.log(answers.join("\\n")), system.shutdown()));`;
const files = {
  "package.json": `{ "type": "module" }`,
  "plain.js": `import { genServer } from "troupe/behaviors"; export const Counter = ${counter};`,
  "common.cjs": `const { genServer } = require("troupe/behaviors"); module.exports = { Counter: ${counter} };`,
  "shape.ts": `export enum Shape { Round }`,
  "typed.ts": `import "./shape.js"; import { genServer } from "troupe/behaviors"; export const Counter: unknown = ${counter};`,
  "task.ts": `import { Shape } from "./shape.js"; export const answer = async (): Promise<number> => Shape.Round + 42;`,
  "main-plain.js": main("plain.js"),
  "main-common.js": main("common.cjs"),
  "main-bundled.js": main("bundled-plain.js"),
  "main-loader.js": main("untyped.mts"),
  "untyped.mts": `import { genServer } from "troupe/behaviors"; export const Counter = ${counter};`,
  "hooks.js": `export const load = (url, context, next) => next(url, url.endsWith(".mts") ? { format: "module" } : context);`,
  "loader.js": `import { register } from "node:module"; register("./hooks.js", import.meta.url);`,
  "main-stores.js": `
    import "troupe/testing";
    import { memoryStore, sqliteStore } from "troupe/stores";
    console.log(typeof memoryStore().read);
    try { sqliteStore("state.db"); } catch (error) { console.log(error.code, error.message); }`,
  "main.ts": main("typed.js"),
};
for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
mkdirSync(join(folder, "node_modules"));
symlinkSync(root, join(folder, "node_modules/troupe"));
symlinkSync(join(root, "node_modules/tsx"), join(folder, "node_modules/tsx"));

// Each process has to end by itself, which it cannot while a thread is left.
test.each([
  ["an ES module", ["main-plain.js"]],
  ["CommonJS", ["main-common.js"]],
  ["a program that is given as text", ["--input-type=module", "--eval", files["main-plain.js"]]],
  ["TypeScript under the tsx command", ["node_modules/tsx/dist/cli.mjs", "main.ts"]],
  ["TypeScript under node --import tsx", ["--import", "tsx", "main.ts"]],
  ["TypeScript under another loader", ["--import", "./loader.js", "main-loader.js"]],
])("it runs %s, on a thread and in a process", async (_, args) => {
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: folder });
  expect(stdout).toBe("42\n42\n");
});

// esbuild is one of tsx's dependencies.
const { buildSync } = createRequire(realpathSync(join(root, "node_modules/tsx/package.json")))("esbuild");
const REQUIRE = `import { createRequire as _c } from "node:module"; const require = _c(import.meta.url);`;
function bundle(entry, outfile, options = {}) {
  const format = outfile.endsWith(".cjs") ? { format: "cjs" } : { format: "esm", banner: { js: REQUIRE } };
  // Not this repository's tsconfig.json, whose paths lead to the source.
  const common = { absWorkingDir: folder, tsconfigRaw: "{}", bundle: true, platform: "node", logLevel: "error" };
  buildSync({ ...common, ...format, entryPoints: [entry], outfile, ...options });
  return outfile;
}
async function answersOf(file) {
  const { stdout } = await promisify(execFile)(process.execPath, [file], { cwd: folder });
  return stdout.trim().split("\n");
}

test("a bundled service is told what to keep out of the bundle, and then works", async () => {
  const advice = (problem) => Array(2).fill(expect.stringMatching(new RegExp(`${problem}.*--external:troupe`)));
  const external = { external: ["troupe"] };
  for (const outfile of ["all.mjs", "all.cjs"])
    expect(await answersOf(bundle("main-plain.js", outfile))).toEqual(advice("Troupe's own files"));
  const main = bundle("main-bundled.js", "main.mjs", external);
  expect(await answersOf(main)).toEqual(advice("could not be loaded"));
  bundle("plain.js", "bundled-plain.js");
  expect(await answersOf(main)).toEqual(advice("a copy of Troupe"));
  bundle("plain.js", "bundled-plain.js", external);
  expect(await answersOf(main)).toEqual(["42", "42"]);
});

test.each(["stores.mjs", "stores.cjs"])("in the bundle %s, only the store that needs a thread fails", async (file) => {
  const advice = expect.stringMatching(/^store-failed .*--external:troupe/);
  expect(await answersOf(bundle("main-stores.js", file))).toEqual(["function", advice]);
});

threaded("it runs TypeScript under jest", async (system) => {
  const task = await system.start(onThread(join(folder, "task.ts")).answer());
  expect(await task.join()).toBe(42);
});
