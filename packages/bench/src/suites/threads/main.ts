// Messages, calls and CPU-bound work on worker threads, beside raw postMessage and piscina.
import { Worker } from "node:worker_threads";
import { pino } from "pino";
import { Piscina } from "piscina";
import { createSystem } from "troupe";
import { pool, supervisor } from "troupe/behaviors";
import { onThread } from "troupe/threads";
import { figure, median, medians, printTable, rate, ratio } from "../../measure.js";
import { crunch } from "./work.js";

type Call = (n: number) => PromiseLike<number>;

const { Server } = onThread<typeof import("./server.js")>(new URL("server.js", import.meta.url));
const system = createSystem({ logger: pino({ level: "silent" }) });
const server = await system.start(Server());
const filename = new URL("work.js", import.meta.url).href;
const piscina = new Piscina<number, number>({ filename, minThreads: 1, maxThreads: 1 });
const piscinaWide = new Piscina<number, number>({
  filename,
  minThreads: 1,
  maxThreads: 1,
  concurrentTasksPerWorker: 100,
});
const worker = new Worker(new URL("raw.js", import.meta.url));

let waiting: ((answer: number) => void)[] = [];
let answered = 0;
worker.on("message", (answer: number) => {
  waiting[answered++]!(answer);
  if (answered === waiting.length) [waiting, answered] = [[], 0];
});
const askRaw = (message: number | "takeSum"): Promise<number> =>
  new Promise((resolve) => (waiting.push(resolve), worker.postMessage(message)));

function check(actual: number, expected: number): void {
  if (actual !== expected) throw new Error(`got ${actual} instead of ${expected}`);
}

/** Bursts that fit the default buffer, each counted until the worker has handled its last message. */
function oneWay(send: (message: { type: "add"; n: number }) => unknown, takeSum: () => PromiseLike<number>) {
  const [bursts, size] = [4, 50_000];
  return rate(bursts * size, async () => {
    for (let burst = 0; burst < bursts; burst++) {
      for (let n = 0; n < size; n++) send({ type: "add", n });
      check(await takeSum(), (size * (size - 1)) / 2);
    }
  });
}

function calls(count: number, inFlight: number, call: Call, expected = (n: number) => n + 1): Promise<number> {
  let next = 0;
  async function caller(): Promise<void> {
    for (let n = next++; n < count; n = next++) check(await call(n), expected(n));
  }
  return rate(count, () => Promise.all(Array.from({ length: inFlight }, caller)));
}

async function callRow(name: string, count: number, inFlight: number): Promise<string[]> {
  const { troupe, raw, narrow, wide } = await medians({
    troupe: () => calls(count, inFlight, (n) => server.call("increment", n)),
    raw: () => calls(count, inFlight, askRaw),
    narrow: () => calls(count, inFlight, (n) => piscina.run(n)),
    wide: () => calls(count, inFlight, (n) => piscinaWide.run(n)),
  });
  const best = Math.max(narrow, wide);
  return [name, figure(troupe), figure(raw), figure(best), ratio(troupe, raw), ratio(troupe, best)];
}

const sends = await medians({
  troupe: () =>
    oneWay(
      (message) => server.send(message),
      () => server.call("takeSum"),
    ),
  raw: () =>
    oneWay(
      (message) => worker.postMessage(message),
      () => askRaw("takeSum"),
    ),
});
printTable([
  ["a second, one worker", "Troupe", "postMessage", "piscina", "to postMessage", "to piscina"],
  ["one-way small messages", figure(sends.troupe), figure(sends.raw), "", ratio(sends.troupe, sends.raw), ""],
  await callRow("calls, 100 in flight", 10_000, 100),
  await callRow("calls, one at a time", 3000, 1),
]);
console.log("piscina's figure is the better of `concurrentTasksPerWorker` 1 and 100.\n");
await Promise.all([piscina.destroy(), piscinaWide.destroy(), worker.terminate()]);

const JOBS = 60;
const results = Array.from({ length: JOBS }, (_, seed) => crunch(seed));
const two = await system.start(pool({ size: 2, member: Server(), route: "least-loaded" }));
const cpu = await medians({
  one: () =>
    calls(
      JOBS,
      4,
      (n) => server.call("crunch", n),
      (n) => results[n]!,
    ),
  two: () =>
    calls(
      JOBS,
      4,
      (n) => two.call("crunch", n),
      (n) => results[n]!,
    ),
});
printTable([
  ["a second", "one thread", "two threads", "two to one"],
  ["CPU-bound jobs", figure(cpu.one), figure(cpu.two), ratio(cpu.two, cpu.one)],
]);

const app = await system.start(supervisor({ restartLimit: { max: Infinity }, children: { server: Server() } }));
const recoveries: number[] = [];
for (let round = 0; round < 9; round++) {
  const start = performance.now();
  await app.children.server.call("exit").catch(() => {});
  check(await app.children.server.call("increment", 1), 2);
  recoveries.push(performance.now() - start);
}
printTable([
  ["milliseconds", "median", "worst of 9"],
  ["from process.exit to the new thread's first answer", figure(median(recoveries)), figure(Math.max(...recoveries))],
]);
await system.shutdown();
