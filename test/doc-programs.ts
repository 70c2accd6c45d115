// Turns the code blocks of the docs into programs. docs/contributing.md lists the tags that a block can have.
import { execFile } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const root = fileURLToPath(new URL("..", import.meta.url));
const run = promisify(execFile);

export const pages = ["README.md", ...readdirSync(join(root, "docs")).map((file) => `docs/${file}`)].filter((page) =>
  page.endsWith(".md"),
);

export function programsOf(page) {
  const text = readFileSync(join(root, page), "utf8");
  const programs = [];
  for (const match of text.matchAll(/^```(\w+)(.*)\n([^]*?)^```$/gm)) {
    const [, language, rest, code] = match;
    const tags = rest.trim().split(/\s+/);
    const line = text.slice(0, match.index).split("\n").length;
    if (language === "text" && tags.includes("output")) programs.at(-1).output = (programs.at(-1).output ?? "") + code;
    const module = tags.find((tag) => tag.startsWith("file="))?.slice("file=".length);
    if (tags.some((tag) => tag.startsWith("from="))) continue;
    if (language !== "ts" && module === undefined) continue;
    if (tags.includes("continued")) programs.at(-1).code += code;
    else programs.push({ page, line, tags, code, runs: module === undefined, file: module ?? `line-${line}.ts` });
  }
  return programs;
}

// Inside the examples package, where `troupe` resolves to the build as it does for a user.
const folderOf = (workspace, page = "") => join(root, "packages/examples/.scratch", workspace, basename(page, ".md"));

/** TypeScript 6, which a user may have, and the native compiler, which is several times as quick. */
export const compilers = { user: "scripts/node_modules/typescript/bin/tsc", native: "node_modules/typescript/bin/tsc" };

/** Type-checks the programs and builds them. Returns the compiler's complaints. */
export async function compile(
  workspace,
  programs,
  { compiler = compilers.native, tsconfig = "tsconfig.base.json" } = {},
) {
  const folder = folderOf(workspace);
  rmSync(folder, { recursive: true, force: true });
  if (programs.length === 0) return "";
  for (const { page, file, code } of programs) {
    mkdirSync(folderOf(workspace, page), { recursive: true });
    writeFileSync(join(folderOf(workspace, page), file), code);
  }
  const config = { extends: join(root, tsconfig), compilerOptions: { incremental: false } };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(config));
  return run(process.execPath, [join(root, compiler), "-p", folder]).then(
    ({ stdout }) => stdout,
    (failure) => failure.stdout || failure.message,
  );
}

/** Runs a compiled program, which must end by itself with the code 0, and print what the page says that it prints. */
export async function check(workspace, { page, file, output }, env = {}) {
  const options = { cwd: folderOf(workspace, page), env: { ...process.env, ...env }, timeout: 50_000, killSignal: 9 };
  const { stdout } = await run(process.execPath, [file.replace(/\.ts$/, ".js")], options);
  if (output instanceof RegExp) expect(stdout).toMatch(output);
  else if (output !== undefined) expect(stdout).toBe(output);
}
