import { spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";

const main = fileURLToPath(new URL("../dist/pipeline/main.js", import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "troupe-pipeline-"));
afterAll(() => rmSync(folder, { recursive: true }));

const HEAP_MB = 32;

async function search(args, read = text) {
  const child = spawn(process.execPath, [`--max-old-space-size=${HEAP_MB}`, main, ...args]);
  const [out, err, [code]] = await Promise.all([read(child.stdout), text(child.stderr), once(child, "exit")]);
  return { out, err, code };
}

function file(name, contents) {
  writeFileSync(join(folder, name), contents);
  return join(folder, name);
}

test("it numbers the matching lines, whatever their ends, and across chunks", async () => {
  const long = "é".repeat(100_000);
  const path = file("mixed", `\uFEFFcat\r\ndog\n\n${long} cat\ncat at the end`);
  expect(await search(["cat", path])).toEqual({ out: `1:cat\n4:${long} cat\n5:cat at the end\n`, err: "", code: 0 });
});

test("it passes a file four times the size of its heap", async () => {
  const path = file("large", "");
  const megabyte = `${"x".repeat(2047)}\n`.repeat(512);
  for (let i = 0; i < 4 * HEAP_MB; i++) appendFileSync(path, megabyte);
  const countLines = async (stream) => {
    let count = 0;
    for await (const chunk of stream) for (let at = 0; (at = chunk.indexOf(10, at) + 1) > 0;) count++;
    return count;
  };
  expect(await search(["x", path], countLines)).toEqual({ out: 4 * HEAP_MB * 512, err: "", code: 0 });
});

test("it ends quietly when its reader leaves", async () => {
  const leave = (stream) => once(stream, "data").then(() => void stream.destroy());
  expect(await search(["x", file("many", "x\n".repeat(1_000_000))], leave)).toMatchObject({ err: "", code: 0 });
});

test.each([
  ["a missing file", () => ["x", join(folder, "missing")], /ENOENT/, 1],
  ["a line without end", () => ["x", file("endless", "y".repeat(2_000_000))], /line 1 is over 1000000 characters/, 1],
  ["no arguments", () => [], /Usage/, 2],
])("it reports %s", async (_, args, message, code) => {
  expect(await search(args())).toEqual({ out: "", err: expect.stringMatching(message), code });
});
