// `npm run soak -- [CHECK...] [--seconds=N]`. Each check runs in its own process, and any that fails fails the command.
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { CHECKS, DEFAULT_SECONDS } from "./checks.js";

/** A check that takes this much longer than its load has hung. */
const GRACE_SECONDS = 120;

/** The stray errors take some 25 s of processor time, and several times as long on a busy machine. */
const STRAY_SECONDS = 240;

const args = process.argv.slice(2);
const secondsIn = (arg: string): string | undefined => /^--seconds=([1-9]\d*)$/.exec(arg)?.[1];
const named = args.filter((arg) => !secondsIn(arg));
const unknown = named.find((name) => !Object.hasOwn(CHECKS, name));
if (unknown !== undefined) {
  console.error(`"${unknown}" is not a check or --seconds=N. The checks are: ${Object.keys(CHECKS).join(", ")}`);
  process.exit(2);
}

const seconds = Number(args.map(secondsIn).findLast(Boolean) ?? DEFAULT_SECONDS);
const chosen = named.length > 0 ? named : Object.keys(CHECKS);
const runner = fileURLToPath(new URL("run.js", import.meta.url));
const failed = chosen.filter((name) => {
  console.log(name);
  // The flag would override the heap limits of worker threads, so only the check that is about it gets it.
  const flags = name === "million" ? ["--max-old-space-size=1024"] : [];
  const limit = GRACE_SECONDS + Math.ceil({ endurance: seconds * 1.3, "stray-errors": STRAY_SECONDS }[name] ?? 0);
  const { status, signal, error } = spawnSync(process.execPath, ["--expose-gc", ...flags, runner, name, `${seconds}`], {
    stdio: "inherit",
    timeout: limit * 1000,
    killSignal: "SIGKILL",
  });
  if (status === null) console.log(`  FAIL  ${error ? `it did not end within ${limit} s` : `it died of ${signal}`}`);
  return status !== 0;
});
console.log(
  `\n${chosen.length - failed.length} passed, ${failed.length} failed${failed.length > 0 ? `: ${failed.join(", ")}` : ""}`,
);
process.exitCode = failed.length > 0 ? 1 : 0;
