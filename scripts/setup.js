// Installs and builds whatever is out of date. Name a private package, such as `bench`, to build it too.
// All output goes to standard error, so that the command which follows owns standard output.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

function run(command, ...args) {
  const shell = process.platform === "win32";
  const env = { ...process.env, npm_config_loglevel: "warn" };
  const { status, error } = spawnSync(command, args, { stdio: ["ignore", 2, 2], env, shell });
  if (status === 0) return;
  console.error(`Set-up failed at: ${command} ${args.join(" ")}`, error?.message ?? "");
  process.exit(1);
}

/** Runs `step` unless it has already succeeded for these `inputs`. */
function once(stamp, inputs, step) {
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === inputs) return;
  step();
  writeFileSync(stamp, inputs);
}

function fingerprint(packages) {
  const sources = packages.map((name) => `packages/${name}/src`).filter((folder) => existsSync(folder));
  const files = sources.flatMap((folder) => readdirSync(folder, { recursive: true }).map((f) => `${folder}/${f}`));
  return [...files, "package.json", "tsconfig.base.json", "pnpm-lock.yaml"]
    .map((f) => `${f} ${statSync(f).mtimeMs}`)
    .join("\n");
}

/** The compiler leaves the output of a source that has moved, and a stale path to that would go on working. */
function prune(dist, sourceOf) {
  // A folder comes after its files, so that it goes when they do.
  for (const file of readdirSync(dist, { recursive: true }).sort().reverse()) {
    const path = `${dist}/${file}`;
    const stem = /^(.*?)\.(?:d\.ts|js)(?:\.map)?$/.exec(file.replaceAll("\\", "/"))?.[1];
    const stale = statSync(path).isDirectory()
      ? readdirSync(path).length === 0
      : stem !== undefined && !existsSync(`${sourceOf(stem)}.ts`);
    if (stale) rmSync(path, { recursive: true });
  }
}

function build(folder, packages, sourceOf) {
  const stamp = `${folder}/dist/sources.tsbuildinfo`;
  once(stamp, fingerprint(packages), () => {
    rmSync(stamp, { force: true });
    mkdirSync(`${folder}/dist`, { recursive: true });
    prune(`${folder}/dist`, sourceOf);
    run("node", "node_modules/typescript/bin/tsc", "-p", `${folder}/tsconfig.build.json`);
  });
}

once("node_modules/.installed", readFileSync("pnpm-lock.yaml", "utf8"), () => {
  run(
    "npx",
    "-y",
    "pnpm@10.34.10",
    "install",
    "--frozen-lockfile",
    "--ignore-scripts",
    "--config.confirmModulesPurge=false",
  );
});

const library = readdirSync("packages").filter((name) => name !== "examples" && name !== "bench");
build(".", library, (stem) => `packages/${stem.replace(/^inspector\/page\//, "inspector/src/page/")}`);
// The inspector's page is compiled apart, against the browser's types instead of Node's.
once("dist/page.tsbuildinfo", fingerprint(["inspector"]), () => {
  run("node", "node_modules/typescript/bin/tsc", "-p", "packages/inspector/src/page");
});
for (const name of ["examples", ...process.argv.slice(2)])
  build(`packages/${name}`, [...library, name], (stem) => `packages/${name}/src/${stem}`);
