import { createSystem } from "troupe";
import { genServer, type Reply } from "troupe/behaviors";

const Gate = genServer({
  init: (capacity: number) => ({ free: capacity, waiting: [] as Reply<void>[] }),
  calls: {
    free: ({ state }) => state.free,
    enter({ state, defer, fail }) {
      if (state.free > 0) return void state.free--;
      if (state.waiting.length >= 100) return fail(new Error("too many are waiting"));
      const reply = defer();
      state.waiting.push(reply);
      return reply;
    },
  },
  casts: {
    leave({ state }) {
      // A reply whose caller has given up is refused, and the place goes to the next.
      while (state.waiting.length > 0) if (state.waiting.shift()?.resolve()) return;
      state.free++;
    },
  },
  terminate: (_, reason) => console.log("closing:", reason),
});

const system = createSystem();
const gate = await system.start(Gate(1));
await gate.call("enter");
const second = gate.with({ timeout: 60_000 }).call("enter");
gate.cast("leave");
await second;
console.log(await gate.call("free"));
await gate.stop();
import type { ServerRef } from "troupe/behaviors";

const door: ServerRef<{ enter(): void }, { leave(): void }> = gate;
console.log(door.alive);
