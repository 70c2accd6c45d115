import { readFileSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import { createSystem } from "troupe";
import { genServer } from "troupe/behaviors";
import { onProcess, onThread, sharedProcess, sharedThread } from "troupe/threads";
import { silent } from "../../core/test/support.js";
import { signalActor } from "../src/conformance/signal-actor.js";
import { playSignals } from "../src/conformance/signals.js";

const lines = readFileSync(new URL("otp/signals.jsonl", import.meta.url), "utf8").trim();
const scenarios = lines.split("\n").map((line) => JSON.parse(line));
const module = new URL("fixtures/threads-host.js", import.meta.url);

test.each([
  ["threads", onThread, sharedThread],
  ["processes", onProcess, sharedProcess],
])("the OTP signal scenarios pass with their actors spread over %s", async (_, on, shared) => {
  const system = createSystem({ logger: silent });
  const threads = [on(module, shared()), on(module, shared())];
  const hosts = await Promise.all(threads.map((thread) => system.start(thread.Host())));
  const sweepers = await Promise.all(threads.map((thread) => system.start(thread.Sweeper())));
  const home = await system.start(genServer({ calls: { touch() {} } })());
  const places = [
    () => system.start(threads[0].signalActor().with({ stopTimeout: 0 })),
    () => hosts[1].call("spawn"),
    () => system.spawn(signalActor, { stopTimeout: 0 }),
    () => system.start(threads[1].signalActor().with({ stopTimeout: 0 })),
    () => hosts[0].call("spawn"),
  ];

  // A round moves every signal on by at least one thread, and no chain is longer than twice the number of actors.
  const rounds = 2 * Math.max(...scenarios.map(({ trapExit }) => Object.keys(trapExit).length)) + 2;
  function* sweep(self) {
    for (let round = 0; round < rounds; round++) {
      for (const sweeper of sweepers) yield* sweeper.with({ timeout: Infinity }).call("sweep", [home, ...hosts]);
      for (let i = 0; i < 10; i++) yield* self.sleep(0);
    }
  }
  // The scenarios run side by side, and all that ask during one sweep share the next.
  let latest = Promise.resolve();
  let next;
  function begin() {
    next = undefined;
    return system.spawn(sweep).join();
  }
  const idle = () => (next ??= latest = latest.then(() => setImmediate()).then(begin));

  try {
    const differences = await Promise.all(
      scenarios.map(async (scenario, number) => {
        const place = (index) => places[(number + index * (1 + (number % 4))) % places.length]();
        const difference = await playSignals(scenario, system, idle, place);
        return difference && `${scenario.name}: ${difference}`;
      }),
    );
    expect(differences).toHaveLength(200);
    expect(differences.filter(Boolean)).toEqual([]);
  } finally {
    await system.shutdown();
  }
});
