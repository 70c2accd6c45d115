// `node --expose-gc run.js CHECK SECONDS` runs one check. It must then end by itself: a leaked handle fails it too.
import { CHECKS } from "./checks.js";

const [name, seconds] = process.argv.slice(2);
for (const { ok, text } of await CHECKS[name!]!(Number(seconds))) {
  console.log(`  ${ok ? "ok  " : "FAIL"}  ${text}`);
  if (!ok) process.exitCode = 1;
}
