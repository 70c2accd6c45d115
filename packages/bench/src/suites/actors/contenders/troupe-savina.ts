// The Savina workloads and Skynet. Each workload is the body of a driving actor, whose first message is the size.
// erlang/savina.erl mirrors them.
import type { Operation, Ref, Self } from "troupe";
import { startClock, type Sample } from "../sample.js";
import { BIG_ACTORS, CHAMENEOS, FORK_JOIN_WORKERS } from "../workloads.js";

export function* sum(self: Self<number>, terms: number): Operation<number> {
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

function* worker(self: Self<number>, driver: Ref<number>, jobs: number): Operation<void> {
  let done = 0;
  for (let i = 0; i < jobs; i++) done += compute(yield* self.receive());
  driver.send(done);
}

function spawnWorker(driver: Self<number>, jobs: number): Ref<number> {
  return driver.system.spawn((self: Self<number>) => worker(self, driver.ref, jobs));
}

export function* forkJoin(self: Self<number>): Operation<Sample> {
  const size = yield* self.receive();
  const jobs = size / FORK_JOIN_WORKERS;
  const stop = startClock();
  const workers = Array.from({ length: FORK_JOIN_WORKERS }, () => spawnWorker(self, jobs));
  for (let i = 0; i < jobs; i++) for (const ref of workers) ref.send(ANGLE);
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
  let born = 0;
  function* chameneo(own: Self<ToChameneo>): Operation<unknown> {
    for (let color = born++ % 3, meetings = 0; ; meetings++) {
      mall.send({ type: "meet", color, from: own.ref });
      const message = yield* own.receive();
      if (message.type === "stop") return self.ref.send(meetings);
      color = message.type === "meet" ? complement(color, message.color) : message.color;
      if (message.type === "meet") message.from.send({ type: "change", color });
    }
  }
  for (let i = 0; i < CHAMENEOS; i++) self.system.spawn(chameneo);
  return stop(yield* sum(self, CHAMENEOS));
}

/** `id` is the sender's, or in a start, the receiver's own. */
type ToBig = { type: "start" | "ping" | "pong"; id: number };

export function* big(self: Self<number>): Operation<Sample> {
  const size = yield* self.receive();
  const pings = size / BIG_ACTORS;
  const stop = startClock();
  function* member(own: Self<ToBig>): Operation<unknown> {
    const { id } = yield* own.receive();
    let seed = id;
    const ping = (): void => {
      seed = (seed * 1309 + 13849) & 65535;
      actors[seed % BIG_ACTORS]!.send({ type: "ping", id });
    };
    ping();
    for (let pongs = 0; ;) {
      const message = yield* own.receive();
      if (message.type === "ping") actors[message.id]!.send({ type: "pong", id });
      else if (message.id !== seed % BIG_ACTORS) return self.ref.send(NaN);
      else if (++pongs === pings) self.ref.send(pongs);
      else ping();
    }
  }
  const actors: Ref<ToBig>[] = Array.from({ length: BIG_ACTORS }, () => self.system.spawn(member));
  actors.forEach((actor, id) => actor.send({ type: "start", id }));
  return stop(yield* sum(self, BIG_ACTORS));
}

function* node(self: Self<number>, parent: Ref<number>, first: number, leaves: number): Operation<unknown> {
  if (leaves === 1) return parent.send(first);
  for (let i = 0; i < 10; i++) spawnNode(self, first + (i * leaves) / 10, leaves / 10);
  return parent.send(yield* sum(self, 10));
}

function spawnNode(parent: Self<number>, first: number, leaves: number): void {
  parent.system.spawn((self: Self<number>) => node(self, parent.ref, first, leaves));
}

export function* skynet(self: Self<number>): Operation<Sample> {
  const size = yield* self.receive();
  const stop = startClock();
  spawnNode(self, 0, size);
  return stop(yield* self.receive());
}
