import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const path = (file) => fileURLToPath(new URL(`../../${file}`, import.meta.url));
const many = (folder, length) => Array.from({ length }, (_, index) => [`${folder}/f${index}.ts`, "export {};"]);

const WRITES = [
  "actor.status = 1;",
  "this.#actor.wait ??= 1;",
  "entity.instance!.reason = 1;",
  "parentActor.last++;",
  "actorOf(self).sender = 1;",
  "child.ensureCold.hooks = 1;",
  "(child.cold as Cold).owned = 1;",
  "child.trapExit = true;",
  "[actor.body] = [];",
  "export class A extends Actor { f() { this.status = 1; } }",
];

const sources = {
  "cycle/a.ts": 'import "./b.js";',
  "cycle/b.ts": 'export * from "./deep/c.js";',
  "cycle/deep/c.ts": 'export { a } from "../a.js";',
  "cycle/outside.ts": 'import "./a.js";',
  "types/a.ts": 'import "./b.js";',
  "types/b.ts":
    'import type { A } from "./a.js"; export type { B } from "./a.js"; export const a: A = import("./a.js");',
  "inline/a.ts": 'import "./b.js";',
  "inline/b.ts": 'import { type A } from "./a.js"; export type B = A;',
  "imports/declared.ts": 'import "pino"; import "node:fs";',
  "imports/undeclared.ts": 'import "ws";',
  "imports/upward.ts": 'import "troupe/behaviors";',
  "writes/refused.ts": WRITES.join("\n"),
  "writes/allowed.ts":
    "child.status = 1; actor.links = 1; actor.mailbox.last = 1; x = actor.cold; export class A { f() { this.wait = 1; } }",
  "actor/owner.ts": WRITES.join("\n"),
  ...Object.fromEntries([...many("full", 15), ...many("full/crowded", 16)]),
};
let problems;

// The project's own configuration, on a tree that stands in for core.
beforeAll(() => {
  const cwd = mkdtempSync(join(tmpdir(), "troupe-lint-"));
  for (const [name, code] of Object.entries(sources)) {
    const file = join(cwd, "packages/core/src", name);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, code);
  }
  const args = [path("node_modules/eslint/bin/eslint.js"), "--config", path("eslint.config.js"), "--format=json"];
  const { stdout } = spawnSync(process.execPath, args, { cwd, encoding: "utf8" });
  rmSync(cwd, { recursive: true });
  problems = JSON.parse(stdout).flatMap(({ filePath, messages }) =>
    messages.map(({ message }) => `${filePath.split("core/src/")[1]}: ${message}`),
  );
});

const problemsIn = (folder) => problems.filter((problem) => problem.startsWith(folder));

test("a run-time import cycle is refused in each of its files", () => {
  expect(problemsIn("cycle/")).toEqual([
    "cycle/a.ts: A run-time import cycle: a.ts → b.ts → deep/c.ts → a.ts.",
    "cycle/b.ts: A run-time import cycle: b.ts → deep/c.ts → a.ts → b.ts.",
    "cycle/deep/c.ts: A run-time import cycle: c.ts → ../a.ts → ../b.ts → c.ts.",
  ]);
});

test("`import type` and `import()` close no cycle, but `import { type }` loads its module and does", () => {
  expect(problemsIn("types/")).toEqual([]);
  expect(problemsIn("inline/")).toHaveLength(2);
});

test("a folder may have 15 files, and not 16", () => {
  expect(problemsIn("full/f")).toEqual([]);
  expect(problemsIn("full/crowded/f0.ts")).toEqual([expect.stringContaining("has 16 files, and may have 15")]);
});

test("a package imports only its own dependencies, and the packages below it", () => {
  expect(problemsIn("imports/")).toEqual([
    expect.stringMatching(/^imports\/undeclared.ts: .* not a dependency in packages\/core\/package.json/),
    expect.stringMatching(/^imports\/upward.ts: .* core may import only/),
  ]);
});

test("an actor's fields are assigned only in core's actor folder", () => {
  expect(problemsIn("writes/refused")).toEqual(WRITES.map(() => expect.stringContaining("Call a method of Actor")));
  expect(problemsIn("writes/allowed")).toEqual([]);
  expect(problemsIn("actor/")).toEqual([]);
});
