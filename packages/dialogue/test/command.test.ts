import { execFile } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const main = fileURLToPath(new URL("../../../dist/dialogue/src/command/main.js", import.meta.url));
const stage = fileURLToPath(new URL("fixtures/stage.js", import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "dialogue-"));
afterAll(() => rmSync(folder, { recursive: true }));

function run(args, input = "") {
  return new Promise((resolve) => {
    const done = (error, out, err) => resolve({ code: error?.code ?? 0, out, err });
    execFile(process.execPath, [main, ...args], { cwd: folder }, done)
      .stdin.on("error", () => {})
      .end(input);
  });
}

const file = (name, contents) => (writeFileSync(join(folder, name), contents), name);

test("-s runs to idle and exits, and -m makes the main thread worker 1", async () => {
  expect(await run(["-s", stage])).toEqual({ code: 0, out: "Zoë greets 0 from a worker\n", err: "" });
  expect((await run(["-sm", "-w2", stage])).out).toBe("Zoë greets 0 from the main thread\n");
});

test("the console has Actor, Director, idle and visualize, and -l leaves the loading to it", async () => {
  const lines = [
    "Actor(1).probe(1, 'greet')",
    "await idle(); Actor(1).load(); Director([0, 'command', ['greet']]); visualize(1, 'think')",
    "await new Promise((resolve) => setTimeout(resolve, 1)); Actor(0).children()",
    "Actor([], 0, 2)",
  ];
  const { code, out } = await run(["-l", "-m", "-w", "1", stage], lines.join("\n"));
  expect(code).toBe(0);
  expect(out).toMatch(/is not loaded[^]*└─ ● 1 greeter \(worker 1\) ← thinks\nZoë greets 0[^]*\[ 1 \][^]*from 1 to 1/);
});

test("a CommonJS stage, with a script module that is not registered", async () => {
  file("my script.cjs", "module.exports = () => ({ hi: () => console.log('hi') });");
  file("stage.cjs", "module.exports = ({ Actor }) => Actor([[__dirname + '/my script.cjs']]).send(['hi']);");
  expect(await run(["-s", "stage.cjs"])).toEqual({ code: 0, out: "hi\n", err: "" });
});

test.each([
  ["no stage", [], 2, "no STAGE was given"],
  ["a bad count", ["-w", "0", stage], 2, '-w must be a whole number from 1 up, but got "0"'],
  ["an unknown option", ["-x", stage], 2, "Unknown option '-x'"],
  ["a missing file", ["missing.js"], 2, "there is no file"],
  ["no default export", [file("empty.mjs", "")], 2, "must export a function"],
  ["bad syntax", [file("typo.mjs", "export default (")], 1, "typo.mjs could not be loaded: SyntaxError"],
  ["UTF-16", [file("wide.mjs", Buffer.from("\ufeffexport default () => {}", "utf16le"))], 2, "is not in UTF-8"],
  [
    "a stage that throws",
    [file("bad.mjs", "export default ({ Actor }) => Actor([['x']])")],
    1,
    "no script is registered",
  ],
])("%s is an error", async (_, args, code, text) => {
  expect(await run(args)).toEqual({ code, out: "", err: expect.stringContaining(text) });
});
