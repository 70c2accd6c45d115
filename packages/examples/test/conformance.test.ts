import { execFile } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const run = (...files) =>
  promisify(execFile)(process.execPath, [path("../dist/conformance/main.js"), ...files]).catch((failure) => failure);

test("Troupe does what Erlang/OTP did in every recorded scenario", async () => {
  const { code, stdout } = await run(path("otp/trees.jsonl"), path("otp/signals.jsonl"));
  expect([code, stdout]).toEqual([undefined, "400 passed, 0 failed\n"]);
});

test("a difference, a damaged line and a missing file each fail, and the rest is still played", async () => {
  const folder = mkdtempSync(join(tmpdir(), "conformance-"));
  const good = readFileSync(path("otp/trees.jsonl"), "utf8").split("\n")[0];
  const wrong = JSON.parse(good);
  wrong.steps[0].expect.result = "skipped";
  writeFileSync(join(folder, "mixed.jsonl"), `\uFEFF${[JSON.stringify(wrong), "{", "", good].join("\r\n")}`);
  const { code, stdout } = await run(join(folder, "mixed.jsonl"), join(folder, "none.jsonl"));
  rmSync(folder, { recursive: true });
  expect([code, ...stdout.trim().split("\n")]).toEqual([
    1,
    expect.stringMatching(/mixed.jsonl:1: .*step 1 .*result should be "skipped", but was "ok"/),
    expect.stringMatching(/mixed.jsonl:2: .*cannot be played/),
    expect.stringMatching(/none.jsonl: cannot be read/),
    "1 passed, 3 failed",
  ]);
});
