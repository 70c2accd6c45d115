import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const main = fileURLToPath(new URL("../../../dist/dialogue/src/command/main.js", import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "dialogue-"));
afterAll(() => rmSync(folder, { recursive: true }));

/** Starts the command in a scratch folder. `printed` waits for text on its standard output. */
export function start(args, { env = {}, nodeArgs = [] } = {}) {
  let child;
  const result = new Promise((resolve) => {
    const done = (error, out, err) => resolve({ code: error?.code ?? error?.signal ?? 0, out, err });
    const options = { cwd: folder, env: { ...process.env, ...env } };
    child = execFile(process.execPath, [...nodeArgs, main, ...args], options, done);
  });
  let out = "";
  child.stdout.on("data", (text) => (out += text));
  child.stdin.on("error", () => {});
  const printed = (text) =>
    new Promise((resolve) => {
      const look = () => (out.includes(text) ? resolve() : child.stdout.once("data", look));
      look();
    });
  return { child, result, printed };
}

export function run(args, input = "", options) {
  const { child, result } = start(args, options);
  child.stdin.end(input);
  return result;
}

/** Makes the command take its pipes for a terminal. */
export const terminal = {
  env: { TERM: "xterm" },
  nodeArgs: [
    "--import",
    "data:text/javascript,process.stdin.isTTY=process.stdout.isTTY=true;process.stdin.setRawMode=()=>{}",
  ],
};

/** Writes a file in the scratch folder, and gives its name. */
export function file(name, contents) {
  mkdirSync(dirname(join(folder, name)), { recursive: true });
  writeFileSync(join(folder, name), contents);
  return name;
}
