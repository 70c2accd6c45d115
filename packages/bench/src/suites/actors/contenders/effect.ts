// An actor is a fiber that reads a `Mailbox`, which is several times faster here than a `Queue`.
import { Deferred, Effect, Fiber, Mailbox } from "effect";
import { startClock, weigh, type Implementations, type Probe, type Sample } from "../sample.js";
import { CALL_TIMEOUT, RING_SIZE } from "../workloads.js";

/** Handles each message in turn. `Effect.forever` would give way to the scheduler after every one. */
function serve<M>(mailbox: Mailbox.Mailbox<M>, handle: (message: M) => Effect.Effect<unknown, Error>) {
  const loop: Effect.Effect<never, unknown> = Effect.flatMap(Effect.flatMap(mailbox.take, handle), () => loop);
  return loop;
}

const pingPong = Effect.fnUntraced(function* (size: number) {
  const own = yield* Mailbox.make<number>();
  const other = yield* Mailbox.make<{ from: Mailbox.Mailbox<number>; count: number }>();
  yield* Effect.fork(serve(other, ({ from, count }) => from.offer(count + 1)));
  const stop = startClock();
  let count = 0;
  for (let i = 0; i < size / 2; i++) {
    yield* other.offer({ from: own, count: count + 1 });
    count = yield* own.take;
  }
  return stop(count);
});

const ring = Effect.fnUntraced(function* (size: number) {
  const own = yield* Mailbox.make<number>();
  let first = own;
  for (let i = 1; i < RING_SIZE; i++) {
    const next = first;
    first = yield* Mailbox.make<number>();
    yield* Effect.fork(serve(first, (count) => next.offer(count + 1)));
  }
  yield* first.offer(0);
  yield* own.take;
  const stop = startClock();
  let count = 0;
  for (let lap = 0; lap < size / RING_SIZE; lap++) {
    yield* first.offer(count + 1);
    count = yield* own.take;
  }
  return stop(count);
});

/** A server's loop, and the effect that calls it once. */
function createCounter() {
  const mailbox = Effect.runSync(Mailbox.make<{ by: number; reply: Deferred.Deferred<number> }>());
  let count = 0;
  const call = Effect.flatMap(Deferred.make<number>(), (reply) =>
    Effect.zipRight(mailbox.offer({ by: 1, reply }), Deferred.await(reply)),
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
  const own = yield* Mailbox.make<number>();
  const stop = startClock();
  let count = 0;
  for (let i = 0; i < size; i++) {
    yield* Effect.fork(own.offer(count + 1));
    count = yield* own.take;
  }
  return stop(count);
});

/** Effect's restart is a retry: the same fiber runs its effect again. */
const restart = Effect.fnUntraced(function* (size: number) {
  const own = yield* Mailbox.make<number>();
  const mailbox = yield* Mailbox.make<string>();
  const crashOnMessage = serve(mailbox, (message) => Effect.fail(new Error(message)));
  yield* Effect.fork(Effect.eventually(Effect.zipRight(own.offer(1), crashOnMessage)));
  yield* own.take;
  const stop = startClock();
  let restarts = 0;
  for (let i = 0; i < size; i++) {
    yield* mailbox.offer("crash");
    restarts += yield* own.take;
  }
  return stop(restarts);
});

const answer = (probe: Probe): Effect.Effect<void> => Effect.sync(() => probe(1));

function spawnIdler(): Mailbox.Mailbox<Probe> {
  const mailbox = Effect.runSync(Mailbox.make<Probe>());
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
  "idle-actor": (size) => weigh(size, spawnIdler, (mailbox, probe) => mailbox.unsafeOffer(probe)),
};
