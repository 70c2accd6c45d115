#!/usr/bin/env node
import { relative, resolve } from "node:path";
import { parseArgs } from "node:util";
import { init } from "./init.js";

const USAGE = `Usage: troupe init DIR

Writes a small service into DIR, with its recovery property and tests, and a
packed copy of this Troupe for it to depend on. DIR is made if need be. If any
of the files is there already, nothing is written.

  -h, --help   Shows this.`;

function exit(code, text) {
  console.error(`troupe: ${text}`);
  process.exit(code);
}

function parse() {
  try {
    return parseArgs({ options: { help: { type: "boolean", short: "h" } }, allowPositionals: true });
  } catch (error) {
    exit(2, `${error.message}\n\n${USAGE}`);
  }
}

const { values, positionals } = parse();
const [command, folder, ...more] = positionals;
if (values.help) console.log(USAGE);
else if (command === undefined) exit(2, `a command is needed.\n\n${USAGE}`);
else if (command !== "init") exit(2, `there is no command ${JSON.stringify(command)}.\n\n${USAGE}`);
else if (!folder || more.length > 0) exit(2, `init takes one folder, as in: troupe init my-service`);
else {
  try {
    const written = init(resolve(folder));
    const where = relative(".", folder) === "" ? "this folder" : folder;
    console.log(`Wrote:\n  ${written.join("\n  ")}\n\nNext, in ${where}:\n  npm install\n  npm test\n  npm start`);
  } catch (error) {
    exit(1, error.message);
  }
}
