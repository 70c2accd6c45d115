import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const main = fileURLToPath(new URL("../dist/reconnect/main.js", import.meta.url));

test("the connection comes back after each hang-up, and writes what was held meanwhile", async () => {
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [main]);
  const rounds = ["one", "two", "three"].map((word) => `connected\nthe server heard ${word}\n`);
  expect([stdout, stderr]).toEqual([rounds.join("lost\n"), ""]);
});
