import type { Operation, Ref, Self } from "troupe";
import { liveHeap } from "../measure.js";
import { atMost, createSilentSystem, exactly, type Finding } from "./check.js";

const ACTORS = 1_000_000;

function* echo(self: Self<Ref<number>>): Operation<void> {
  for (;;) (yield* self.receive()).send(1);
}

/** A million actors live, answer and stop, in a process whose heap is limited to 1 GB. */
export async function million(): Promise<Finding[]> {
  const system = createSilentSystem();
  const actors = Array.from({ length: ACTORS }, () => system.spawn(echo));
  const asker = system.spawn(function* (self: Self<number>) {
    let answers = 0;
    for (const actor of actors) {
      actor.send(self.ref);
      answers += yield* self.receive();
    }
    return answers;
  });
  const answers = await asker.join();
  const heap = await liveHeap();
  await system.shutdown();
  return [
    exactly("actors that answered", answers, ACTORS),
    atMost("MB of heap", heap / 2 ** 20, 1024),
    exactly("actors alive after shutdown", actors.filter((actor) => actor.alive).length, 0),
  ];
}
