// Messages a second through Troupe's channels, Effect's Queue and Effection's queue.
import { figure, medians, printTable, ratio } from "../../measure.js";
import { awaitsAlone, buffered, pingPong, type Workload } from "./workloads.js";

/** The contenders differ a hundredfold, so each gets the same time rather than the same number of messages. */
const SAMPLE_MS = 200;

async function sample(run: Workload[keyof Workload], count: number): Promise<number> {
  const start = performance.now();
  let total = 0;
  for (; performance.now() - start < SAMPLE_MS; total += count) {
    const sum = await run(count);
    if (sum !== (count * (count - 1)) / 2) throw new Error(`${count} messages add up to ${sum}`);
  }
  return (total * 1000) / (performance.now() - start);
}

async function row(name: string, count: number, workload: Workload): Promise<string[]> {
  const { actors, awaited, effect, effection } = await medians({
    actors: () => sample(workload.actors, count),
    awaited: () => sample(workload.awaited, count),
    effect: () => sample(workload.effect, count),
    effection: () => sample(workload.effection, count),
  });
  const best = Math.max(effect, effection);
  return [name, ...[actors, awaited, effect, effection].map(figure), ratio(actors, best), ratio(awaited, best)];
}

printTable([
  [
    "a second",
    "Troupe, actors",
    "Troupe, await",
    "Effect",
    "Effection",
    "actors to faster peer",
    "await to faster peer",
  ],
  await row("messages, buffer of 16", 50_000, buffered(16)),
  await row("messages, buffer of 1,024", 50_000, buffered(1024)),
  await row("ping-pong round trips", 10_000, pingPong),
]);

const { alone, effection } = await medians({
  alone: () => sample(awaitsAlone, 50_000),
  effection: () => sample(buffered(1024).effection, 50_000),
});
printTable([
  ["a second", "no channel", "Effection, buffer of 1,024", "to Effection"],
  ["the two awaits of a message", figure(alone), figure(effection), ratio(alone, effection)],
]);
