// Replays recordings of Erlang/OTP's behavior. See docs/conformance.md for their format.
import { readFile } from "node:fs/promises";
import { resolve } from "node:path";
import { replay } from "./replay.js";

/** Reads UTF-8, or UTF-16 if a byte-order mark says so. */
async function readLines(file: string): Promise<string[]> {
  const bytes = await readFile(resolve(process.env.INIT_CWD ?? ".", file));
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)] ?? "utf-8";
  return new TextDecoder(encoding).decode(bytes).split(/\r\n?|\n/);
}

const files = process.argv.slice(2);
if (files.length === 0) {
  console.error("usage: npm run conformance -- FILE...");
  process.exit(2);
}

let passed = 0;
let failed = 0;
function fail(where: string, why: string): void {
  console.log(`${where}: ${why}`);
  failed++;
}

for (const file of files) {
  try {
    const lines = [...(await readLines(file)).entries()].filter(([, line]) => line.trim() !== "");
    if (lines.length === 0) fail(file, "holds no scenario");
    for (const [index, line] of lines) {
      const difference = await replay(line);
      if (difference === undefined) passed++;
      else fail(`${file}:${index + 1}`, difference);
    }
  } catch (error) {
    fail(file, `cannot be read: ${error instanceof Error ? error.message : String(error)}`);
  }
}
console.log(`${passed} passed, ${failed} failed`);
process.exitCode = failed > 0 ? 1 : 0;
