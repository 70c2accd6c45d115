// What a Lua actor costs: its memory, the rate of a yell, and whether a removal gives the memory back.
import { createSystem } from "troupe";
import { company, type ScriptContext } from "troupe/dialogue";
import { figure, liveHeap, medians, printTable, rate, ratio } from "../../measure.js";

const AUDIENCE = 1000;
const MESSAGES = 200_000;
const REMOVALS = 100_000;
const WEIGHED = 5000;
/** Less growth than this is noise. States that were never freed would take gigabytes. */
const FLAT_MB = 20;

const system = createSystem();
const luaPath = [new URL("../../../src/suites/lua/", import.meta.url)];

/** The twin of counter.lua. */
function typescript({ actor }: ScriptContext) {
  let count = 0;
  return {
    hear: () => void count++,
    tally: (author: number) => (actor.whisper(author, ["add", count]), void (count = 0)),
  };
}

/** Lua's memory is outside the JavaScript heap, so this is the whole process's. */
async function resident(): Promise<number> {
  await liveHeap();
  return process.memoryUsage.rss();
}

async function build(script: string, size: number, worker?: number) {
  const { Actor, idle } = await system.start(company({ luaPath, scripts: { typescript } }));
  let total = 0;
  const root = Actor([[() => ({ add: (count: number) => void (total += count) })]]);
  for (let i = 0; i < size; i++) root.child([[script]], worker);
  await idle();

  /** Fails unless the actors have counted just as many as the rate is for. */
  async function yells(): Promise<number> {
    const result = await rate(MESSAGES, async () => {
      for (let sent = 0; sent < MESSAGES; sent += size) await (root.yell(["hear"]), idle());
    });
    total = 0;
    await (root.yell(["tally"]), idle());
    if (total !== MESSAGES) throw new Error(`${total} of ${MESSAGES} messages were delivered`);
    return result;
  }

  const churn = (count: number): Promise<number> =>
    rate(count, async () => {
      for (let i = 1; i <= count; i++) {
        const child = root.child([[script]]);
        // This throws unless the script has loaded.
        child.send(["hear"]);
        child.remove();
        if (i % 100 === 0) await idle();
      }
    });

  return { yells, churn };
}

// This goes first, while there is no freed memory in which a leak could hide.
const { churn } = await build("counter", 0);
// The JavaScript heap reaches its working size.
await churn(REMOVALS / 4);
const base = await resident();
const rows = [["created and removed", "resident MB", "a second"]];
rows.push(["0", figure(base / 1e6), ""]);
for (let part = 1; part <= 4; part++) {
  const speed = await churn(REMOVALS / 4);
  rows.push([figure((part * REMOVALS) / 4), figure((await resident()) / 1e6), figure(speed)]);
}
printTable(rows);
const before = await resident();
if (before - base > FLAT_MB * 1e6) throw new Error(`memory grew by ${figure((before - base) / 1e6)} MB`);

await build("counter", WEIGHED);
console.log(`An idle Lua actor with one script takes ${figure(((await resident()) - before) / WEIGHED / 1000)} KB.\n`);

const rates = await medians({
  "TypeScript actors": (await build("typescript", AUDIENCE)).yells,
  "Lua actors": (await build("counter", AUDIENCE)).yells,
  "Lua actors on a worker": (await build("counter", AUDIENCE, 1)).yells,
});
printTable([
  ["a yell to 1,000", "yells a second", "messages a second", "to the first row"],
  ...Object.entries(rates).map(([name, value]) => [
    name,
    figure(value / AUDIENCE),
    figure(value),
    ratio(value, rates["TypeScript actors"]),
  ]),
]);
await system.shutdown();
