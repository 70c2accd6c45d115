import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync, mkdtempSync, renameSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";

/** The commit of the first release. */
const RELEASED = "60514ef";
const root = fileURLToPath(new URL("../../..", import.meta.url));

/** A shallow clone or a tarball lacks it. */
export function hasReleasedCommit() {
  try {
    execFileSync("git", ["cat-file", "-e", `${RELEASED}^{commit}`], { cwd: root, stdio: "ignore" });
    return true;
  } catch {
    return false;
  }
}

/** Copies a program to where `troupe` is the release, which is built once from git's history with today's dependencies. */
export function onRelease(program) {
  const folder = join(root, ".scratch", `released-${RELEASED}`);
  if (!existsSync(folder)) {
    mkdirSync(join(root, ".scratch"), { recursive: true });
    const draft = mkdtempSync(`${folder}-`);
    const input = execFileSync("git", ["archive", RELEASED], { cwd: root, maxBuffer: Infinity });
    execFileSync("tar", ["-x"], { cwd: draft, input });
    const tsc = join(root, "node_modules/typescript/bin/tsc");
    execFileSync(process.execPath, [tsc, "-p", "tsconfig.build.json", "--noCheck"], { cwd: draft, encoding: "utf8" });
    renameSync(draft, folder);
  }
  const copy = join(folder, basename(program));
  copyFileSync(program, copy);
  return copy;
}
