// Whether timers and other actors still get their turn while some actors never rest.
import { setTimeout as sleep } from "node:timers/promises";
import type { Self } from "troupe";
import { genServer } from "troupe/behaviors";
import { median, percentile99 } from "../measure.js";
import { atLeast, atMost, createSilentSystem, type Finding } from "./check.js";

const SAMPLES = 1000;
const LIMIT_MS = 5;
const BACKLOG = 100_000;
/** It allows for a collection, which has to move the whole backlog. */
const STARVED_MS = 20;

/** Node's timers and an actor's, beside 100 endless games of ping-pong. */
export async function lateness(): Promise<Finding[]> {
  const system = createSilentSystem();
  let messages = 0;
  function* player(self: Self<string>) {
    for (; ; messages++) {
      yield* self.receive();
      self.reply("ball");
    }
  }
  for (let game = 0; game < 100; game++) {
    const other = system.spawn(player);
    system.spawn(function* (self: Self<string>) {
      other.send("ball");
      yield* player(self);
    });
  }

  const ofNode: number[] = [];
  while (ofNode.length < SAMPLES) {
    const due = performance.now() + 1;
    await sleep(1);
    ofNode.push(performance.now() - due);
  }
  const sleeper = system.spawn(function* (self) {
    const late: number[] = [];
    while (late.length < SAMPLES) {
      const due = performance.now() + 1;
      yield* self.sleep(1);
      late.push(performance.now() - due);
    }
    return late;
  });
  const before = messages;
  const ofActor = await sleeper.join();
  await system.shutdown();
  return [
    atMost("ms late at the 99th percentile, Node's 1 ms timer", percentile99(ofNode), LIMIT_MS),
    atMost("ms late at the 99th percentile, an actor's 1 ms sleep", percentile99(ofActor), LIMIT_MS),
    atLeast("messages during each timer", Math.min(before, messages - before) / SAMPLES, 100),
  ];
}

const Bystander = genServer({ calls: { ping: () => "pong" } });

/** Calls to one server, beside an actor whose deep mailbox never empties. */
export async function fairness(): Promise<Finding[]> {
  const system = createSilentSystem();
  const bystander = await system.start(Bystander());
  let handled = 0;
  const flooded = system.spawn(function* (self: Self<number>) {
    for (; ; handled++) self.ref.send(yield* self.receive());
  });
  for (let i = 0; i < BACKLOG; i++) flooded.send(i);

  const waits: number[] = [];
  while (waits.length < SAMPLES) {
    const start = performance.now();
    await bystander.call("ping");
    waits.push(performance.now() - start);
  }
  const caller = system.spawn(function* () {
    let most = 0;
    for (let i = 0; i < SAMPLES; i++) {
      const before = handled;
      yield* bystander.call("ping");
      most = Math.max(most, handled - before);
    }
    return most;
  });
  const mostAhead = await caller.join();
  await system.shutdown();
  const awaited = `ms for an awaited call at the 99th percentile, with a median of ${median(waits).toFixed(2)}`;
  return [
    atMost(awaited, percentile99(waits), STARVED_MS),
    atMost("most flooded messages handled during one call by an actor", mostAhead, BACKLOG / 100),
    atLeast("flooded messages handled in all", handled, SAMPLES),
  ];
}
