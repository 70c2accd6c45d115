// An actor is a fiber that reads an unbounded queue.
import { Deferred, Effect, Fiber, Queue } from "effect";
import { startClock, weigh, type Implementations, type Probe, type Sample } from "../sample.js";
import { CALL_TIMEOUT, RING_SIZE } from "../workloads.js";

/** Handles each message in turn. `Effect.forever` would give way to the scheduler after every one. */
function serve<M, E>(mailbox: Queue.Queue<M>, handle: (message: M) => Effect.Effect<unknown, E>) {
  const loop: Effect.Effect<never, E> = Effect.flatMap(Effect.flatMap(Queue.take(mailbox), handle), () => loop);
  return loop;
}

const pingPong = Effect.fnUntraced(function* (size: number) {
  const own = yield* Queue.unbounded<number>();
  const other = yield* Queue.unbounded<{ from: Queue.Queue<number>; count: number }>();
  yield* Effect.fork(serve(other, ({ from, count }) => Queue.offer(from, count + 1)));
  const stop = startClock();
  let count = 0;
  for (let i = 0; i < size / 2; i++) {
    yield* Queue.offer(other, { from: own, count: count + 1 });
    count = yield* Queue.take(own);
  }
  return stop(count);
});

const ring = Effect.fnUntraced(function* (size: number) {
  const own = yield* Queue.unbounded<number>();
  let first = own;
  for (let i = 1; i < RING_SIZE; i++) {
    const next = first;
    first = yield* Queue.unbounded<number>();
    yield* Effect.fork(serve(first, (count) => Queue.offer(next, count + 1)));
  }
  yield* Queue.offer(first, 0);
  yield* Queue.take(own);
  const stop = startClock();
  let count = 0;
  for (let lap = 0; lap < size / RING_SIZE; lap++) {
    yield* Queue.offer(first, count + 1);
    count = yield* Queue.take(own);
  }
  return stop(count);
});

/** A server's loop, and the effect that calls it once. */
function createCounter() {
  const mailbox = Effect.runSync(Queue.unbounded<{ by: number; reply: Deferred.Deferred<number> }>());
  let count = 0;
  const call = Effect.flatMap(Deferred.make<number>(), (reply) =>
    Effect.zipRight(Queue.offer(mailbox, { by: 1, reply }), Deferred.await(reply)),
  );
  return {
    server: serve(mailbox, ({ by, reply }) => Deferred.succeed(reply, (count += by))),
    add: Effect.timeout(call, CALL_TIMEOUT),
  };
}

const callByYield = Effect.fnUntraced(function* (size: number) {
  const { server, add } = createCounter();
  yield* Effect.fork(server);
  const stop = startClock();
  let count = 0;
  for (let i = 0; i < size; i++) count = yield* add;
  return stop(count);
});

async function callByAwait(size: number): Promise<Sample> {
  const { server, add } = createCounter();
  const fiber = Effect.runFork(server);
  const stop = startClock();
  let count = 0;
  for (let i = 0; i < size; i++) count = await Effect.runPromise(add);
  const sample = stop(count);
  await Effect.runPromise(Fiber.interrupt(fiber));
  return sample;
}

const spawnEach = Effect.fnUntraced(function* (size: number) {
  const own = yield* Queue.unbounded<number>();
  const stop = startClock();
  let count = 0;
  for (let i = 0; i < size; i++) {
    yield* Effect.fork(Queue.offer(own, count + 1));
    count = yield* Queue.take(own);
  }
  return stop(count);
});

/** Effect's restart is a retry: the same fiber runs its effect again. */
const restart = Effect.fnUntraced(function* (size: number) {
  const own = yield* Queue.unbounded<number>();
  const mailbox = yield* Queue.unbounded<string>();
  const crashOnMessage = serve(mailbox, (message) => Effect.fail(new Error(message)));
  yield* Effect.fork(Effect.eventually(Effect.zipRight(Queue.offer(own, 1), crashOnMessage)));
  yield* Queue.take(own);
  const stop = startClock();
  let restarts = 0;
  for (let i = 0; i < size; i++) {
    yield* Queue.offer(mailbox, "crash");
    restarts += yield* Queue.take(own);
  }
  return stop(restarts);
});

const answer = (probe: Probe): Effect.Effect<void> => Effect.sync(() => probe(1));

function spawnIdler(): Queue.Queue<Probe> {
  const mailbox = Effect.runSync(Queue.unbounded<Probe>());
  Effect.runFork(serve(mailbox, answer));
  return mailbox;
}

export const implementations: Implementations = {
  "ping-pong": (size) => Effect.runPromise(pingPong(size)),
  ring: (size) => Effect.runPromise(ring(size)),
  "call-yield": (size) => Effect.runPromise(callByYield(size)),
  "call-await": callByAwait,
  spawn: (size) => Effect.runPromise(spawnEach(size)),
  restart: (size) => Effect.runPromise(restart(size)),
  "idle-actor": (size) => weigh(size, spawnIdler, (mailbox, probe) => Queue.unsafeOffer(mailbox, probe)),
};
