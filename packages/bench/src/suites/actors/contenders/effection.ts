// An actor is a task that reads a queue. Effection has no supervisor.
import { action, createQueue, createScope, run, spawn, type Operation, type Queue } from "effection";
import { startClock, weigh, type Implementations, type Probe, type Sample } from "../sample.js";
import { CALL_TIMEOUT, RING_SIZE } from "../workloads.js";

type Mailbox<M> = Queue<M, never>;

function* pingPong(size: number): Operation<Sample> {
  const own = createQueue<number, never>();
  const other = createQueue<{ from: Mailbox<number>; count: number }, never>();
  yield* spawn(function* () {
    for (;;) {
      const { from, count } = (yield* other.next()).value;
      from.add(count + 1);
    }
  });
  const stop = startClock();
  let count = 0;
  for (let i = 0; i < size / 2; i++) {
    other.add({ from: own, count: count + 1 });
    count = (yield* own.next()).value;
  }
  return stop(count);
}

function* relay(mailbox: Mailbox<number>, next: Mailbox<number>): Operation<void> {
  for (;;) next.add((yield* mailbox.next()).value + 1);
}

function* ring(size: number): Operation<Sample> {
  const own = createQueue<number, never>();
  let first = own;
  for (let i = 1; i < RING_SIZE; i++) {
    const next = first;
    const mailbox = (first = createQueue<number, never>());
    yield* spawn(() => relay(mailbox, next));
  }
  first.add(0);
  yield* own.next();
  const stop = startClock();
  let count = 0;
  for (let lap = 0; lap < size / RING_SIZE; lap++) {
    first.add(count + 1);
    count = (yield* own.next()).value;
  }
  return stop(count);
}

interface Add {
  by: number;
  reply(count: number): void;
}

function* counter(mailbox: Mailbox<Add>): Operation<void> {
  for (let count = 0; ;) {
    const { by, reply } = (yield* mailbox.next()).value;
    reply((count += by));
  }
}

/** Sends a call, and returns what cancels its timeout. A bare timer is far cheaper than a `race` with `sleep`. */
function add(mailbox: Mailbox<Add>, reply: Add["reply"], fail: (error: Error) => void): () => void {
  const timer = setTimeout(() => fail(new Error("timeout")), CALL_TIMEOUT);
  mailbox.add({ by: 1, reply });
  return () => clearTimeout(timer);
}

function* callByYield(size: number): Operation<Sample> {
  const mailbox = createQueue<Add, never>();
  yield* spawn(() => counter(mailbox));
  const stop = startClock();
  let count = 0;
  for (let i = 0; i < size; i++) count = yield* action<number>((resolve, reject) => add(mailbox, resolve, reject));
  return stop(count);
}

async function callByAwait(size: number): Promise<Sample> {
  const mailbox = createQueue<Add, never>();
  const server = run(() => counter(mailbox));
  const stop = startClock();
  let count = 0;
  for (let i = 0; i < size; i++) {
    let cancel!: () => void;
    count = await new Promise<number>((resolve, reject) => (cancel = add(mailbox, resolve, reject)));
    cancel();
  }
  const sample = stop(count);
  await server.halt();
  return sample;
}

function* sendNext(to: Mailbox<number>, given: number): Operation<void> {
  to.add(given + 1);
}

function* spawnEach(size: number): Operation<Sample> {
  const own = createQueue<number, never>();
  const stop = startClock();
  let count = 0;
  for (let i = 0; i < size; i++) {
    const given = count;
    yield* spawn(() => sendNext(own, given));
    count = (yield* own.next()).value;
  }
  return stop(count);
}

function* idler(mailbox: Mailbox<Probe>): Operation<void> {
  for (;;) (yield* mailbox.next()).value(1);
}

function idleActors(size: number): Promise<Sample> {
  const [scope] = createScope();
  const spawnIdler = (): Mailbox<Probe> => {
    const mailbox = createQueue<Probe, never>();
    scope.run(() => idler(mailbox));
    return mailbox;
  };
  return weigh(size, spawnIdler, (mailbox, probe) => mailbox.add(probe));
}

export const implementations: Implementations = {
  "ping-pong": (size) => run(() => pingPong(size)),
  ring: (size) => run(() => ring(size)),
  "call-yield": (size) => run(() => callByYield(size)),
  "call-await": callByAwait,
  spawn: (size) => run(() => spawnEach(size)),
  "idle-actor": idleActors,
};
