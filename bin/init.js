// What `troupe init` does.
import { execSync } from "node:child_process";
import { cpSync, existsSync, lstatSync, mkdirSync, mkdtempSync, readdirSync, readFileSync } from "node:fs";
import { rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const TEMPLATE = join(ROOT, "bin/template");
const troupe = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const TARBALL = `vendor/troupe-${troupe.version}.tgz`;

/** Writes the service into `folder`, and gives the names of its files. Throws, having written none, if any is taken. */
export function init(folder) {
  const files = new Map([["package.json", manifestFor(folder)], ...templateFiles()]);
  const obstacles = new Set([...files.keys(), TARBALL].flatMap((name) => obstacleTo(join(folder, name)) ?? []));
  if (obstacles.size > 0) {
    const list = [...obstacles].join("\n  ");
    throw new Error(`nothing was written, because init never overwrites. Choose another folder, or move:\n  ${list}`);
  }
  files.set(TARBALL, pack());
  const written = [];
  try {
    for (const [name, content] of files) {
      const path = join(folder, name);
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, content, { flag: "wx" });
      written.push(path);
    }
  } catch (error) {
    for (const path of written) rmSync(path);
    throw error;
  }
  return [...files.keys()];
}

/** The file at `path`, or what stands where one of its folders must. A link to nothing counts. */
function obstacleTo(path, asFolder = false) {
  const above = dirname(path) === path ? undefined : obstacleTo(dirname(path), true);
  if (above !== undefined || lstatSync(path, { throwIfNoEntry: false }) === undefined) return above;
  return asFolder && statSync(path, { throwIfNoEntry: false })?.isDirectory() ? undefined : path;
}

/** npm leaves any .gitignore out of a package, so the template's has no dot. */
function templateFiles() {
  return readdirSync(TEMPLATE, { recursive: true })
    .filter((name) => statSync(join(TEMPLATE, name)).isFile())
    .sort()
    .map((name) => [name === "gitignore" ? ".gitignore" : name, readFileSync(join(TEMPLATE, name))]);
}

function manifestFor(folder) {
  const words = basename(folder)
    .toLowerCase()
    .match(/[a-z0-9]+/g) ?? ["service"];
  const manifest = {
    name: words.join("-"),
    private: true,
    type: "module",
    engines: troupe.engines,
    scripts: {
      build: "tsc",
      start: "tsc && node dist/src/main.js",
      test: "tsc && cd dist && node --test",
    },
    dependencies: { libsql: troupe.peerDependencies.libsql, troupe: `file:${TARBALL}` },
    devDependencies: {
      "@types/node": troupe.dependencies["@types/node"],
      "fast-check": troupe.dependencies["fast-check"],
      typescript: troupe.devDependencies.typescript,
    },
  };
  return `${JSON.stringify(manifest, null, 2)}\n`;
}

/**
 * This copy of Troupe as a tarball. Troupe is on no registry, and whatever it was installed from may be gone, or out of
 * the reach of the next machine that installs the service.
 */
function pack() {
  if (!existsSync(join(ROOT, troupe.exports["."])))
    throw new Error(`Troupe is not built: run "npm run build" in ${ROOT}`);
  const scratch = mkdtempSync(join(tmpdir(), "troupe-init-"));
  try {
    const shipped = troupe.files.filter((pattern) => !pattern.startsWith("!")).map((pattern) => pattern.split("/")[0]);
    const filter = (path) => !/(^|[\\/])(node_modules|\.scratch)$/.test(relative(ROOT, path));
    for (const name of new Set([...shipped, "README.md", "LICENSE"])) {
      if (existsSync(join(ROOT, name))) cpSync(join(ROOT, name), join(scratch, name), { recursive: true, filter });
    }
    // npm 10 runs `prepare` even with --ignore-scripts, and an installed copy cannot be built.
    writeFileSync(join(scratch, "package.json"), JSON.stringify({ ...troupe, scripts: undefined }, null, 2));
    execSync("npm pack --loglevel=error", { cwd: scratch, stdio: "pipe" });
    return readFileSync(join(scratch, basename(TARBALL)));
  } catch (error) {
    throw new Error(`nothing was written, because Troupe could not be packed. ${error.message}`, { cause: error });
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}
