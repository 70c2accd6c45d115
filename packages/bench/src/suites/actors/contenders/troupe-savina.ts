// The Savina workloads and Skynet. Each export is the body of a driving actor, whose first message is the size.
// erlang/savina.erl mirrors them.
import type { Operation, Ref, Self } from "troupe";
import { startClock, type Sample } from "../sample.js";
import { BIG_ACTORS, CHAMENEOS, FORK_JOIN_WORKERS } from "../workloads.js";

function* sum(self: Self<number>, terms: number): Operation<number> {
  let total = 0;
  for (let i = 0; i < terms; i++) total += yield* self.receive();
  return total;
}

export function* counting(self: Self<number>): Operation<Sample> {
  const size = yield* self.receive();
  const stop = startClock();
  const counter = self.system.spawn(function* (counter: Self<"increment" | "retrieve">) {
    let count = 0;
    while ((yield* counter.receive()) === "increment") count++;
    self.ref.send(count);
  });
  for (let i = 0; i < size; i++) counter.send("increment");
  counter.send("retrieve");
  return stop(yield* self.receive());
}

const ANGLE = 37.2;

function compute(angle: number): number {
  const sine = Math.sin(angle);
  return sine * sine > 0 ? 1 : 0;
}

function spawnWorker(parent: Self<number>, jobs: number): Ref<number> {
  return parent.system.spawn(function* (self: Self<number>) {
    let done = 0;
    for (let i = 0; i < jobs; i++) done += compute(yield* self.receive());
    parent.ref.send(done);
  });
}

export function* forkJoin(self: Self<number>): Operation<Sample> {
  const size = yield* self.receive();
  const jobs = size / FORK_JOIN_WORKERS;
  const stop = startClock();
  const workers = Array.from({ length: FORK_JOIN_WORKERS }, () => spawnWorker(self, jobs));
  for (let i = 0; i < jobs; i++) for (const worker of workers) worker.send(ANGLE);
  return stop(yield* sum(self, FORK_JOIN_WORKERS));
}

export function* forkJoinCreate(self: Self<number>): Operation<Sample> {
  const size = yield* self.receive();
  const stop = startClock();
  for (let i = 0; i < size; i++) spawnWorker(self, 1).send(ANGLE);
  return stop(yield* sum(self, size));
}

type Meet = { type: "meet"; color: number; from: Ref<ToChameneo> };
type ToChameneo = Meet | { type: "change"; color: number } | { type: "stop" };

/** Colors are 0, 1 and 2. Two that differ give the third. */
const complement = (a: number, b: number): number => (a === b ? a : 3 - a - b);

export function* chameneos(self: Self<number>): Operation<Sample> {
  const size = yield* self.receive();
  const stop = startClock();
  const mall = self.system.spawn(function* (mall: Self<Meet>) {
    for (let i = 0; i < size; i++) {
      const { from } = yield* mall.receive();
      from.send(yield* mall.receive());
    }
    for (let i = 0; i < CHAMENEOS; i++) (yield* mall.receive()).from.send({ type: "stop" });
  });
  for (let id = 0; id < CHAMENEOS; id++) {
    self.system.spawn(function* (chameneo: Self<ToChameneo>) {
      for (let color = id % 3, meetings = 0; ; meetings++) {
        mall.send({ type: "meet", color, from: chameneo.ref });
        const message = yield* chameneo.receive();
        if (message.type === "stop") return self.ref.send(meetings);
        color = message.type === "meet" ? complement(color, message.color) : message.color;
        if (message.type === "meet") message.from.send({ type: "change", color });
      }
    });
  }
  return stop(yield* sum(self, CHAMENEOS));
}

type ToBig = { type: "start" | "ping" | "pong"; from: number };

export function* big(self: Self<number>): Operation<Sample> {
  const size = yield* self.receive();
  const pings = size / BIG_ACTORS;
  const stop = startClock();
  const actors: Ref<ToBig>[] = Array.from({ length: BIG_ACTORS }, (_, id) =>
    self.system.spawn(function* (actor: Self<ToBig>) {
      for (let seed = id, pongs = 0; ;) {
        const { type, from } = yield* actor.receive();
        if (type === "ping") {
          actors[from]!.send({ type: "pong", from: id });
          continue;
        }
        if (type === "pong" && from !== seed % BIG_ACTORS) return self.ref.send(NaN);
        if (type === "pong" && ++pongs === pings) self.ref.send(pongs);
        else {
          seed = (seed * 1309 + 13849) & 65535;
          actors[seed % BIG_ACTORS]!.send({ type: "ping", from: id });
        }
      }
    }),
  );
  for (const actor of actors) actor.send({ type: "start", from: 0 });
  return stop(yield* sum(self, BIG_ACTORS));
}

function spawnNode(parent: Self<number>, first: number, leaves: number): void {
  parent.system.spawn(function* (self: Self<number>) {
    if (leaves === 1) return parent.ref.send(first);
    for (let i = 0; i < 10; i++) spawnNode(self, first + (i * leaves) / 10, leaves / 10);
    return parent.ref.send(yield* sum(self, 10));
  });
}

export function* skynet(self: Self<number>): Operation<Sample> {
  const size = yield* self.receive();
  const stop = startClock();
  spawnNode(self, 0, size);
  return stop(yield* self.receive());
}
