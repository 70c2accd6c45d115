import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const root = fileURLToPath(new URL("../../..", import.meta.url));

// In a process of its own, so that it is known whether the ticker runs. It counts steps, which no load can change.
const program = (warmUp) => `
  import { createSystem } from "troupe";
  import { genServer } from "troupe/behaviors";
  import { targetOf } from "#core";
  import { ticks } from "./dist/core/src/scheduler/ticker.js";
  const cell = new Int32Array(new SharedArrayBuffer(4));
  let inRow = 0, most = 0;
  function work(slow) {
    if (!slow) return;
    most = Math.max(most, ++inRow);
    do Atomics.wait(cell, 0, 0, 2);
    while (Atomics.load(ticks, 0) === 0);
  }
  (function turn() { inRow = 0; setImmediate(turn).unref(); })();
  const system = createSystem();
  const server = await system.start(genServer({ calls: { ping() {} }, casts: { work: (_, slow) => work(slow) } })());
  ${warmUp}
  for (const cheap of [1, 40, 130, 300, 1000]) {
    for (let i = 0; i < cheap + 6; i++) server.cast("work", i >= cheap);
    await server.with({ timeout: Infinity }).call("ping");
  }
  console.log(most);`;

const untilTicking = `
  const sink = system.spawn(function* (self) { for (;;) yield* self.receive(); });
  while (Atomics.load(ticks, 0) === 2) {
    for (let i = 0; i < 100_000; i++) sink.send(i);
    await new Promise(function poll(resolve) { targetOf(sink).mailbox.size > 0 ? setImmediate(poll, resolve) : resolve(); });
  }`;

test.each([
  ["while the clock is read at each step", ""],
  ["while the ticker runs, which does not keep the process alive", untilTicking],
])("the event loop turns after each slow step that follows cheap ones, %s", async (_, warmUp) => {
  const args = ["--input-type=module", "--eval", program(warmUp)];
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: root });
  // The first slice may begin outside an immediate, and so end in the same turn as the next begins.
  expect([1, 2]).toContain(Number(stdout));
});
