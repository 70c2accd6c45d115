import { Effect, Queue } from "effect";
import { createQueue, run, spawn } from "effection";
import { createSystem } from "troupe";
import { CLOSED, createChannel } from "troupe/channels";

/** Each passes the numbers below `count` one at a time, and gives the sum of those that arrived. */
export type Workload = Record<"actors" | "awaited" | "effect" | "effection", (count: number) => PromiseLike<number>>;

const system = createSystem();

/** One producer, which is never more than `size` messages ahead of one consumer. */
export function buffered(size: number): Workload {
  return {
    actors(count) {
      const channel = createChannel<number>({ size });
      system.spawn(function* () {
        for (let i = 0; i < count; i++) yield* channel.send(i);
        channel.close();
      });
      const consumer = system.spawn(function* () {
        let sum = 0;
        for (let n; (n = yield* channel.receive()) !== CLOSED;) sum += n;
        return sum;
      });
      return consumer.join();
    },

    async awaited(count) {
      const channel = createChannel<number>({ size });
      void (async () => {
        for (let i = 0; i < count; i++) await channel.send(i);
        channel.close();
      })();
      let sum = 0;
      for await (const n of channel) sum += n;
      return sum;
    },

    effect: (count) =>
      Effect.runPromise(
        Effect.gen(function* () {
          const queue = yield* Queue.bounded<number>(size);
          yield* Effect.fork(
            Effect.gen(function* () {
              for (let i = 0; i < count; i++) yield* Queue.offer(queue, i);
            }),
          );
          let sum = 0;
          for (let i = 0; i < count; i++) sum += yield* Queue.take(queue);
          return sum;
        }),
      ),

    // Its queue has no bound. The cheapest way to give it one is a credit for each full buffer.
    effection: (count) =>
      run(function* () {
        const queue = createQueue<number, never>();
        const credits = createQueue<true, never>();
        yield* spawn(function* () {
          for (let i = 1; i <= count; i++) {
            queue.add(i - 1);
            if (i % size === 0) yield* credits.next();
          }
        });
        let sum = 0;
        for (let i = 1; i <= count; i++) {
          sum += (yield* queue.next()).value;
          if (i % size === 0) credits.add(true);
        }
        return sum;
      }),
  };
}

/** The two loops of `buffered`'s awaited form with no channel between them, which no channel can outrun. */
export async function awaitsAlone(count: number): Promise<number> {
  const sent = Promise.resolve(true);
  let next = 0;
  const numbers = { next: () => Promise.resolve({ value: next, done: next++ === count }) };
  void (async () => {
    for (let i = 0; i < count; i++) await sent;
  })();
  let sum = 0;
  for await (const n of { [Symbol.asyncIterator]: () => numbers }) sum += n;
  return sum;
}

/** Each number goes to an echo and comes back before the next is sent. */
export const pingPong: Workload = {
  actors(count) {
    const [there, back] = [createChannel<number>({ size: 1 }), createChannel<number>({ size: 1 })];
    system.spawn(function* () {
      for (let n; (n = yield* there.receive()) !== CLOSED;) yield* back.send(n);
    });
    const player = system.spawn(function* () {
      let sum = 0;
      for (let i = 0; i < count; i++) {
        yield* there.send(i);
        const n = yield* back.receive();
        if (n !== CLOSED) sum += n;
      }
      there.close();
      return sum;
    });
    return player.join();
  },

  async awaited(count) {
    const [there, back] = [createChannel<number>({ size: 1 }), createChannel<number>({ size: 1 })];
    void (async () => {
      for await (const n of there) await back.send(n);
    })();
    let sum = 0;
    for (let i = 0; i < count; i++) {
      await there.send(i);
      const n = await back.receive();
      if (n !== CLOSED) sum += n;
    }
    there.close();
    return sum;
  },

  effect: (count) =>
    Effect.runPromise(
      Effect.gen(function* () {
        const [there, back] = [yield* Queue.bounded<number>(1), yield* Queue.bounded<number>(1)];
        yield* Effect.fork(
          Effect.gen(function* () {
            for (let i = 0; i < count; i++) yield* Queue.offer(back, yield* Queue.take(there));
          }),
        );
        let sum = 0;
        for (let i = 0; i < count; i++) {
          yield* Queue.offer(there, i);
          sum += yield* Queue.take(back);
        }
        return sum;
      }),
    ),

  effection: (count) =>
    run(function* () {
      const [there, back] = [createQueue<number, never>(), createQueue<number, never>()];
      yield* spawn(function* () {
        for (let i = 0; i < count; i++) back.add((yield* there.next()).value);
      });
      let sum = 0;
      for (let i = 0; i < count; i++) {
        there.add(i);
        sum += (yield* back.next()).value;
      }
      return sum;
    }),
};
