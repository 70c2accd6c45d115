import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";

/** The commit of the first release. */
const RELEASED = "60514ef";
const root = fileURLToPath(new URL("../../..", import.meta.url));

/** A shallow clone or a tarball lacks it. */
function hasReleasedCommit() {
  try {
    execFileSync("git", ["cat-file", "-e", `${RELEASED}^{commit}`], { cwd: root, stdio: "ignore" });
    return true;
  } catch {
    return false;
  }
}

/** A test that needs the release. Under CI, a clone without the history fails. */
export const withHistory = process.env.CI || hasReleasedCommit() ? test : test.skip;

/** Several test files may build at once. The first to finish is kept. */
function buildRelease(folder) {
  mkdirSync(join(root, ".scratch"), { recursive: true });
  const draft = mkdtempSync(`${folder}-`);
  try {
    const input = execFileSync("git", ["archive", RELEASED], { cwd: root, maxBuffer: Infinity });
    execFileSync("tar", ["-x"], { cwd: draft, input });
    const tsc = join(root, "node_modules/typescript/bin/tsc");
    execFileSync(process.execPath, [tsc, "-p", "tsconfig.build.json", "--noCheck"], { cwd: draft, encoding: "utf8" });
    renameSync(draft, folder);
  } catch (error) {
    rmSync(draft, { recursive: true });
    if (!existsSync(folder)) throw error;
  }
}

/** Copies a program to where `troupe` is the release, which is built once from git's history with today's dependencies. */
export function onRelease(program) {
  const folder = join(root, ".scratch", `released-${RELEASED}`);
  if (!existsSync(folder)) buildRelease(folder);
  // Another test file's process may be loading the copy, so it is replaced in one step.
  const copy = join(folder, basename(program));
  copyFileSync(program, `${copy}.${process.pid}`);
  renameSync(`${copy}.${process.pid}`, copy);
  return copy;
}
