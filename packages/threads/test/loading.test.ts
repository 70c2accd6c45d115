import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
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
  import { onThread } from "troupe/threads";
  const system = createSystem();
  const counter = await system.start(onThread(${JSON.stringify(join(folder, file))}).Counter(40));
  console.log(await counter.call("add", 2));
  await system.shutdown();`;
const files = {
  "package.json": `{ "type": "module" }`,
  "plain.js": `import { genServer } from "troupe/behaviors"; export const Counter = ${counter};`,
  "common.cjs": `const { genServer } = require("troupe/behaviors"); module.exports = { Counter: ${counter} };`,
  "shape.ts": `export enum Shape { Round }`,
  "typed.ts": `import "./shape.js"; import { genServer } from "troupe/behaviors"; export const Counter: unknown = ${counter};`,
  "task.ts": `import { Shape } from "./shape.js"; export const answer = async (): Promise<number> => Shape.Round + 42;`,
  "main-plain.js": main("plain.js"),
  "main-common.js": main("common.cjs"),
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
])("it runs %s", async (_, args) => {
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: folder });
  expect(stdout).toBe("42\n");
});

threaded("it runs TypeScript under jest", async (system) => {
  const task = await system.start(onThread(join(folder, "task.ts")).answer());
  expect(await task.join()).toBe(42);
});
