// Messages a second through Troupe's channels, Effect's Queue and Effection's queue.
import { figure, medians, printTable, rate, ratio } from "../../measure.js";
import { buffered, pingPong, type Workload } from "./workloads.js";

async function row(name: string, count: number, workload: Workload): Promise<string[]> {
  const timed = (run: Workload[keyof Workload]) => () =>
    rate(count, async () => {
      const sum = await run(count);
      if (sum !== (count * (count - 1)) / 2) throw new Error(`${name}: the messages add up to ${sum}`);
    });
  const { actors, awaited, effect, effection } = await medians({
    actors: timed(workload.actors),
    awaited: timed(workload.awaited),
    effect: timed(workload.effect),
    effection: timed(workload.effection),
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
  await row("messages, buffer of 16", 100_000, buffered(16)),
  await row("messages, buffer of 1,024", 500_000, buffered(1024)),
  await row("ping-pong round trips", 30_000, pingPong),
]);
