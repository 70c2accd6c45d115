// `npm run check-install` installs, tests and starts what the command writes.
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const COMMAND = fileURLToPath(new URL("../bin/troupe.js", import.meta.url));

let cwd;
beforeEach(() => void (cwd = mkdtempSync(join(tmpdir(), "troupe-init-test-"))));
afterEach(() => rmSync(cwd, { recursive: true }));

const troupe = (args, env = process.env) =>
  spawnSync(process.execPath, [COMMAND, ...args], { cwd, env, encoding: "utf8" });
const files = () => readdirSync(cwd, { recursive: true }).sort();

test("init writes a service that depends on a packed copy of this Troupe, and leaves other files alone", () => {
  mkdirSync(join(cwd, "My Shop/src"), { recursive: true });
  writeFileSync(join(cwd, "My Shop/src/mine.ts"), "mine");
  expect(troupe(["init", "My Shop"])).toMatchObject({ status: 0, stdout: expect.stringContaining("npm install") });
  const read = (name) => readFileSync(join(cwd, "My Shop", name), "utf8");
  const { name, dependencies } = JSON.parse(read("package.json"));
  expect([name, read("src/mine.ts")]).toEqual(["my-shop", "mine"]);
  expect(read(".gitignore")).toContain("node_modules");
  const [, tarball] = /^file:(vendor\/.*)/.exec(dependencies.troupe);
  const packed = spawnSync("tar", ["-tzf", tarball], { cwd: join(cwd, "My Shop"), encoding: "utf8" }).stdout;
  expect(packed).toContain("package/dist/core/src/index.js\n");
  expect(packed).not.toMatch(/node_modules|packages\/examples/);
}, 120_000);

test.each([
  ["a file", "package.json", (path) => writeFileSync(path, "mine")],
  ["a file in a folder's place", "src", (path) => writeFileSync(path, "mine")],
  ["a folder in a file's place", "README.md", (path) => mkdirSync(path)],
  ["a link to nothing", "tsconfig.json", (path) => symlinkSync("absent", path)],
])("init writes nothing if %s is in the way", (_, name, make) => {
  make(join(cwd, name));
  const { status, stderr } = troupe(["init", "."]);
  expect([status, files()]).toEqual([1, [name]]);
  expect(stderr).toMatch(new RegExp(`never overwrites.*\\n.*/${name}\\n$`));
});

test("init writes nothing if it cannot pack Troupe", () => {
  expect(troupe(["init", "shop"], { PATH: cwd })).toMatchObject({ status: 1, stderr: expect.stringContaining("npm") });
  expect(files()).toEqual([]);
});

test.each([
  [["--help"], 0, "Usage: troupe init DIR"],
  [["init", "shop", "-h"], 0, "Usage: troupe init DIR"],
  [[], 2, "a command is needed"],
  [["create"], 2, 'no command "create"'],
  [["init"], 2, "one folder"],
  [["init", "a", "b"], 2, "one folder"],
  [["init", "shop", "--force"], 2, "--force"],
])("troupe %j exits with %i", (args, code, text) => {
  const { status, stdout, stderr } = troupe(args);
  expect([status, code === 0 ? stdout : stderr, files()]).toEqual([code, expect.stringContaining(text), []]);
});
