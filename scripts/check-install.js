// Installs Troupe outside the checkout, from a tarball and from a git URL, and uses it as a consumer would.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), "troupe-install-"));
const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
// The cluster needs its optional peers, which a consumer of the rest does not have.
const entries = Object.keys(exports).filter((entry) => entry !== "./package.json" && entry !== "./cluster");

function run(cwd, command, ...args) {
  const env = { ...process.env, npm_config_loglevel: "error" };
  return execFileSync(command, args, { cwd, env, encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] });
}

function check(name, source) {
  const folder = join(scratch, name);
  cpSync(join(root, "scripts/consumer"), folder, { recursive: true });
  // The declarations, too, must do without the optional peers.
  writeFileSync(join(folder, "entries.ts"), entries.map((entry) => `import "troupe${entry.slice(1)}";\n`).join(""));
  const began = performance.now();
  run(folder, "npm", "install", "--no-audit", "--no-fund", "--prefer-offline", source);
  const seconds = Math.round((performance.now() - began) / 1000);
  run(folder, process.execPath, join(root, "scripts/node_modules/typescript/bin/tsc"));
  assert.equal(run(folder, process.execPath, "counter.js"), "15 11\n");
  assert.equal(run(folder, process.execPath, "threads.js"), "42\n");
  assert.match(run(folder, "npx", "--no", "--", "troupe-dialogue", "--help"), /STAGE/);
  assert.equal(run(folder, "npx", "--no", "--", "troupe-dialogue", "-s", "stage.lua"), "42\n");
  assert.equal(run(folder, process.execPath, "require.cjs", ...entries), "42\n");
  console.log(`installed from a ${name} in ${seconds} s: it type-checks and runs, by import and by require`);
}

try {
  const tarball = run(root, "npm", "pack", "--pack-destination", scratch).trim().split("\n").at(-1);
  check("tarball", join(scratch, tarball));
  check("git-url", `git+${pathToFileURL(root)}`);
} catch (error) {
  console.error(error.stdout || error);
  process.exitCode = 1;
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
