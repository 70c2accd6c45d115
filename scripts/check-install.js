// Installs Troupe outside the checkout, from a tarball and from a git URL, and uses it as a consumer would.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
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

/** Has the Troupe that is installed in `consumer` write a service, which must then do without that install. */
async function checkInit(consumer) {
  const folder = join(scratch, "my service");
  run(consumer, "npx", "--no", "--", "troupe", "init", folder);
  rmSync(consumer, { recursive: true });
  run(folder, "npm", "install", "--no-audit", "--no-fund", "--prefer-offline");
  assert.match(run(folder, "npm", "test"), /\bpass 2\b/);
  assert.deepEqual(await askService(folder, "PUT", "/shows/hamlet/seats/12?guest=Ann"), { seat: 12, guest: "Ann" });
  assert.deepEqual(await askService(folder, "GET", "/shows/hamlet"), { 12: "Ann" });
  console.log("what troupe init writes installs, passes its tests, starts, and keeps its data");
}

/** Runs `npm start` for one request, and stops it as Ctrl-C would. */
async function askService(cwd, method, path) {
  const env = { ...process.env, PORT: "0" };
  const child = spawn("npm", ["start"], { cwd, env, detached: true, stdio: ["ignore", "pipe", "pipe"] });
  const closed = once(child, "close");
  let log = "";
  child.stderr.on("data", (data) => (log += data));
  for await (const line of createInterface(child.stdout)) {
    if (!line.startsWith("Service:")) continue;
    try {
      return await (await fetch(line.split(/ +/)[1] + path, { method })).json();
    } finally {
      child.stdout.resume();
      process.kill(-child.pid, "SIGINT");
      await closed;
    }
  }
  throw new Error(`the service did not start:\n${log}`);
}

try {
  const tarball = run(root, "npm", "pack", "--pack-destination", scratch).trim().split("\n").at(-1);
  check("tarball", join(scratch, tarball));
  rmSync(join(scratch, tarball));
  await checkInit(join(scratch, "tarball"));
  check("git-url", `git+${pathToFileURL(root)}`);
} catch (error) {
  console.error(error.stdout || error);
  process.exitCode = 1;
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
