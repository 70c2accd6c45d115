// How fast a company delivers tones, by its size, its shape and the thread of its listeners.
import { createSystem } from "troupe";
import { company } from "troupe/dialogue";
import { figure, liveHeap, medians, printTable, rate, ratio } from "../../measure.js";

const MESSAGES = 1_000_000;
const system = createSystem();
const scripts = { counter: new URL("counter.js", import.meta.url) };

/** A company in which each actor has `fanOut` children. */
async function build(size: number, fanOut: number, worker?: number) {
  const { Actor, idle } = await system.start(company({ scripts }));
  for (let id = 0; id < size; id++) Actor([["counter"]], Math.floor((id - 1) / fanOut), worker);
  await idle();

  /** Fails unless the actors have counted just as many as the rate is for. */
  async function measure(count: number, work: () => PromiseLike<unknown>): Promise<number> {
    const result = await rate(count, work);
    const total = new Int32Array(new SharedArrayBuffer(4));
    Actor(0).yell(["tally", total]);
    await idle();
    if (total[0] !== count) throw new Error(`${total[0]} of ${count} messages were delivered`);
    return result;
  }

  return {
    // Each yell ends before the next begins, so that no actor gets several in one turn.
    yells: (changing = false) =>
      measure(MESSAGES, async () => {
        for (let sent = 0; sent < MESSAGES; sent += size) {
          if (changing) Actor([]).remove();
          Actor(0).yell(["hear"]);
          await idle();
        }
      }),
    whispers: () =>
      measure(size, () => {
        for (let id = 0; id < size; id++) Actor(0).whisper(id, ["hear"]);
        return idle();
      }),
    questions: () => measure(2000, () => (Actor(0).async("send", ["ask", 2000]), idle())),
  };
}

const small = await build(10_000, 10);
const before = await liveHeap();
const large = await build(100_000, 10);
const bytes = ((await liveHeap()) - before) / 100_000;
const deep = await build(100_000, 1);
const pinned = await build(10_000, 10, 1);

const rates = await medians({
  "yell to 10,000 actors": small.yells,
  "yell to 100,000 actors": large.yells,
  "yell to 10,000, the tree changed before each": () => small.yells(true),
  "yell to 100,000, the tree changed before each": () => large.yells(true),
  "yell to a chain 100,000 deep": deep.yells,
  "yell to 10,000 actors on a worker": pinned.yells,
  whispers: small.whispers,
  "whispers to a worker": pinned.whispers,
  "questions about the tree from a worker": pinned.questions,
});
const base = rates["yell to 10,000 actors"];
printTable([
  ["", "messages a second", "to the first row"],
  ...Object.entries(rates).map(([name, value]) => [name, figure(value), ratio(value, base)]),
]);
console.log(`An idle actor with one script takes ${Math.round(bytes)} bytes.`);
await system.shutdown();
