// Messages, calls and CPU-bound work on worker threads, beside raw postMessage and piscina; and in child
// processes, beside raw child.send.
import { fork } from "node:child_process";
import type { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import { pino } from "pino";
import { Piscina } from "piscina";
import { createSystem } from "troupe";
import { pool, supervisor } from "troupe/behaviors";
import { onProcess, onThread } from "troupe/threads";
import { figure, median, medians, printTable, rate, ratio } from "../../measure.js";
import { crunch } from "./work.js";

type Call = (n: number) => PromiseLike<number>;
type Question = number | "takeSum";
type Module = typeof import("./server.js");

const url = new URL("server.js", import.meta.url);
const { Server } = onThread<Module>(url);
const system = createSystem({ logger: pino({ level: "silent" }) });
const server = await system.start(Server());
const inProcess = onProcess<Module>(url);
const remote = await system.start(inProcess.Server());

/** Thousandths of a core that a process uses while nothing is sent. */
async function idleCost(usage: () => NodeJS.CpuUsage | PromiseLike<NodeJS.CpuUsage>): Promise<string> {
  await sleep(1000);
  const before = await usage();
  await sleep(3000);
  const after = await usage();
  return ((after.user + after.system - before.user - before.system) / 3000).toFixed(1);
}
const idle = await Promise.all([idleCost(() => process.cpuUsage()), idleCost(() => remote.call("cpuUsage"))]);
printTable([
  ["idle", "the parent with its thread", "a child process"],
  ["thousandths of a core", ...idle],
]);

const filename = new URL("work.js", import.meta.url).href;
const piscina = new Piscina<number, number>({ filename, minThreads: 1, maxThreads: 1 });
const piscinaWide = new Piscina<number, number>({
  filename,
  minThreads: 1,
  maxThreads: 1,
  concurrentTasksPerWorker: 100,
});
const worker = new Worker(new URL("raw.js", import.meta.url));

const askRaw = asker(worker, (message) => worker.postMessage(message));

/** Matches answers to questions by their order. */
function asker(from: EventEmitter, send: (message: Question) => unknown): (message: Question) => Promise<number> {
  let waiting: ((answer: number) => void)[] = [];
  let answered = 0;
  from.on("message", (answer: number) => {
    waiting[answered++]!(answer);
    if (answered === waiting.length) [waiting, answered] = [[], 0];
  });
  return (message) => new Promise((resolve) => (waiting.push(resolve), send(message)));
}

function check(actual: number, expected: number): void {
  if (actual !== expected) throw new Error(`got ${actual} instead of ${expected}`);
}

/** Bursts that fit the default buffer, each counted until the worker has handled its last message. */
function oneWay(
  send: (message: { type: "add"; n: number }) => unknown,
  takeSum: () => PromiseLike<number>,
  bursts = 4,
) {
  const size = 50_000;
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

/** V8 takes about 100,000 calls to compile both ends, on a core that they need, so shorter rounds would measure that. */
async function callRow(name: string, count: number, inFlight: number): Promise<string[]> {
  const { troupe, raw, narrow, wide } = await medians({
    troupe: () => calls(count, inFlight, (n) => server.call("increment", n)),
    raw: () => calls(count, inFlight, askRaw),
    narrow: () => calls(count / 4, inFlight, (n) => piscina.run(n)),
    wide: () => calls(count / 4, inFlight, (n) => piscinaWide.run(n)),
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
  await callRow("calls, 100 in flight", 100_000, 100),
  await callRow("calls, one at a time", 30_000, 1),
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

const forks = (["json", "advanced"] as const).map((serialization) => {
  const child = fork(new URL("raw.js", import.meta.url), { serialization });
  return { child, ask: asker(child, (message) => child.send(message)) };
});
type Fork = (typeof forks)[number];

async function processRow(name: string, ours: () => Promise<number>, raw: (fork: Fork) => Promise<number>) {
  const rates = await medians({ ours, json: () => raw(forks[0]!), advanced: () => raw(forks[1]!) });
  const best = Math.max(rates.json, rates.advanced);
  return [name, figure(rates.ours), figure(best), ratio(rates.ours, best)];
}

const processCallRow = (name: string, count: number, inFlight: number): Promise<string[]> =>
  processRow(
    name,
    () => calls(count, inFlight, (n) => remote.call("increment", n)),
    ({ ask }) => calls(count, inFlight, ask),
  );

printTable([
  ["a second, one process", "Troupe", "child.send", "to child.send"],
  await processRow(
    "one-way small messages",
    () =>
      oneWay(
        (message) => remote.send(message),
        () => remote.call("takeSum"),
        1,
      ),
    ({ child, ask }) =>
      oneWay(
        (message) => child.send(message),
        () => ask("takeSum"),
        1,
      ),
  ),
  await processCallRow("calls, 100 in flight", 100_000, 100),
  await processCallRow("calls, one at a time", 30_000, 1),
]);
console.log('The figure for child.send is the better of the serializations "json" and "advanced".\n');
for (const { child } of forks) child.disconnect();

async function recoveryRow(kind: string, child: ReturnType<typeof Server>): Promise<string[]> {
  const app = await system.start(supervisor({ restartLimit: { max: Infinity }, children: { child } }));
  const recoveries: number[] = [];
  for (let round = 0; round < 9; round++) {
    const start = performance.now();
    await app.children.child.call("exit").catch(() => {});
    check(await app.children.child.call("increment", 1), 2);
    recoveries.push(performance.now() - start);
  }
  const name = `from process.exit to the new ${kind}'s first answer`;
  return [name, figure(median(recoveries)), figure(Math.max(...recoveries))];
}
printTable([
  ["milliseconds", "median", "worst of 9"],
  await recoveryRow("thread", Server()),
  await recoveryRow("process", inProcess.Server()),
]);
await system.shutdown();
