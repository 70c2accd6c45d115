import { execFile, spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const main = fileURLToPath(new URL("../dist/checksum/main.js", import.meta.url));
const cwd = mkdtempSync(join(tmpdir(), "checksum-test-"));
const run = (...args) => promisify(execFile)(process.execPath, [main, ...args], { cwd }).catch((failure) => failure);
const sha256 = (content) => createHash("sha256").update(content).digest("hex");

// With this many, the chance that no worker is crashed from a callback is below 1 in 10^9.
const plain = Array.from({ length: 160 }, (_, i) => [`data/sub/${100 + i}`, "x".repeat(i * 1000)]);

beforeAll(() => {
  mkdirSync(join(cwd, "data/sub"), { recursive: true });
  mkdirSync(join(cwd, "empty"));
  for (const [name, content] of [...plain, ["data/a é\\\n%", "odd"]]) writeFileSync(join(cwd, name), content);
  symlinkSync(".", join(cwd, "data/loop"));
});
afterAll(() => rmSync(cwd, { recursive: true }));

test.each([[[]], [["--threads", "2"]]])("with %j, each file is reported once while workers crash", async (flags) => {
  const { code, stdout, stderr } = await run("data", ...flags);
  const lines = plain.map(([name, content]) => `${sha256(content)}  ${name}\n`);
  expect([code, stdout]).toEqual([undefined, `\\${sha256("odd")}  data/a é\\\\\\n%\n${lines.join("")}`]);
  expect(stderr).toMatch(/RESTARTS[^]*worker\d +\w+ +\d+ +[1-9]/);
  expect(stderr).toMatch(/crashed by a throw in a callback: [1-9]/);
});

test.each([
  [["missing"], /no such file or directory.*missing/],
  [["data", "--threads", "many"], /--threads must be a whole number/],
  [["--fast"], /Unknown option '--fast'/],
])("%j is refused with its cause", async (args, message) => {
  expect(await run(...args)).toMatchObject({ code: 1, stdout: "", stderr: expect.stringMatching(message) });
});

test("--serve stays up, with an inspector, until it is told to stop", async () => {
  const child = spawn(process.execPath, [main, "empty", "--serve"], { cwd });
  const closed = once(child, "exit");
  try {
    const urls = [];
    for await (const line of createInterface(child.stderr)) {
      if (urls.push(...(line.match(/http:\S+/) ?? [])) === 2) break;
    }
    expect(await (await fetch(urls[0])).text()).toContain("<html");
    expect(await (await fetch(urls[1], { method: "POST", body: "abc" })).text()).toBe(`${sha256("abc")}\n`);
  } finally {
    child.kill("SIGTERM");
  }
  expect(await closed).toEqual([0, null]);
});
