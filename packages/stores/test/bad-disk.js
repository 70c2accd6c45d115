// `node bad-disk.js FILE full|read-only`: writes before, during and after that fault, and prints what came of it.
import { execFileSync } from "node:child_process";
import { chmodSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { pino } from "pino";
import { createSystem } from "troupe";
import { entities, genServer } from "troupe/behaviors";
import { sqliteStore } from "troupe/stores";

const [file, fault] = process.argv.slice(2);
const system = createSystem({ logger: pino({ level: "silent" }) });
const Box = genServer({
  init: (value) => value,
  calls: { get: ({ state }) => state, set: (context, value) => void (context.state = value) },
});

async function open() {
  const store = sqliteStore(file);
  const durable = { store, save: (value) => value };
  const boxes = await system.start(entities({ name: "boxes", entity: (_, saved) => Box(saved), durable }));
  return {
    store,
    call: (key, ...args) =>
      boxes
        .get(key)
        .with({ timeout: 50_000 })
        .call(...args),
  };
}

function setFault(on) {
  if (fault === "full")
    return execFileSync("prlimit", ["--pid", `${process.pid}`, `--fsize=${on ? 100_000 : "unlimited"}:`]);
  const folder = dirname(file);
  for (const name of [".", ...readdirSync(folder)]) chmodSync(join(folder, name), on ? 0o555 : 0o755);
}

let boxes = await open();
await boxes.call("a", "set", "before");
// A file that is open stays writable.
if (fault === "read-only") boxes = await boxes.store.close().then(open);
setFault(true);
const during = [];
for (const key of ["a", "b"]) {
  const failure = await boxes.call(key, "set", "during".repeat(100_000)).catch((error) => error);
  during.push(failure?.code === "exited" ? failure.cause.code : failure?.code);
}
setFault(false);
await boxes.call("b", "set", "after");
const fresh = await open();
console.log(JSON.stringify({ during, after: [await boxes.call("a", "get"), await fresh.call("b", "get")] }));
await system.shutdown();
