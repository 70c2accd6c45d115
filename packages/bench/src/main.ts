// `npm run bench -- [SUITE [ARGUMENT...]]`. A suite is a folder of ./suites whose main module prints its own tables.
import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { cpus } from "node:os";
import { fileURLToPath } from "node:url";

const folder = new URL("suites/", import.meta.url);
const suites = readdirSync(folder).sort(
  (a, b) => Number(b === "actors") - Number(a === "actors") || a.localeCompare(b),
);
const [chosen, ...args] = process.argv.slice(2);
if (chosen !== undefined && !suites.includes(chosen)) {
  console.error(`There is no suite "${chosen}". The suites are: ${suites.join(", ")}`);
  process.exit(2);
}

console.log(`Node ${process.version} on ${cpus().length} cores of ${cpus()[0]?.model}`);
for (const suite of chosen === undefined ? suites : [chosen]) {
  console.log(`\n## ${suite}\n`);
  const main = fileURLToPath(new URL(`${suite}/main.js`, folder));
  const { status } = spawnSync(process.execPath, ["--expose-gc", main, ...args], { stdio: "inherit" });
  if (status !== 0) process.exitCode = 1;
}
