// Runs ESLint and Prettier on the given files and folders, or on everything. `--write` only formats them.
import { spawnSync } from "node:child_process";

const write = process.argv.includes("--write");
const given = process.argv.slice(2).filter((argument) => argument !== "--write");
const paths = given.length > 0 ? given : ["."];

const passes = (tool, ...args) =>
  spawnSync(process.execPath, [`node_modules/${tool}`, ...args, ...paths], { stdio: "inherit" }).status === 0;
const eslint = () => passes("eslint/bin/eslint.js", "--no-warn-ignored", "--no-error-on-unmatched-pattern");
const prettier = (mode) => passes("prettier/bin/prettier.cjs", mode, "--cache", "--ignore-unknown", "--log-level=warn");

const results = write ? [prettier("--write")] : [eslint(), prettier("--check")];
if (results.includes(false)) process.exitCode = 1;
