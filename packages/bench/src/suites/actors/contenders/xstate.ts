// Callback actors, XState's lightest kind. A send runs the receiver on the sender's stack, so each sample is one
// synchronous call. XState has no call with a reply, and no supervisor.
import { createActor, fromCallback, type AnyActorRef } from "xstate";
import { startClock, weigh, type Implementations, type Probe, type Sample } from "../sample.js";
import { RING_SIZE } from "../workloads.js";

type Count = { type: "count"; count: number };
type Target = { send(event: Count): void };

/** Actors that share a parent share one system, which makes them cheaper. */
const parent: AnyActorRef = createActor(fromCallback(() => {})).start();

/** Runs a driving actor that does `turn` with each count that it receives, `turns` times. */
function drive(turns: number, prepare: (own: Target) => (count: number) => void): Promise<Sample> {
  return new Promise((finish) => {
    const logic = fromCallback<Count>(({ receive }) => {
      receive(({ count }) => (turns-- === 0 ? finish(stop(count)) : turn(count)));
    });
    const own = createActor(logic, { parent }).start();
    const turn = prepare(own);
    const stop = startClock();
    own.send({ type: "count", count: 0 });
  });
}

const ponger = fromCallback<{ type: "ping"; from: Target; count: number }>(({ receive }) => {
  receive(({ from, count }) => from.send({ type: "count", count: count + 1 }));
});

function pingPong(size: number): Promise<Sample> {
  const other = createActor(ponger, { parent }).start();
  return drive(size / 2, (own) => (count) => other.send({ type: "ping", from: own, count: count + 1 }));
}

const relay = fromCallback<Count, Target>(({ receive, input: next }) => {
  receive(({ count }) => next.send({ type: "count", count: count + 1 }));
});

function ring(size: number): Promise<Sample> {
  return drive(size / RING_SIZE, (own) => {
    let first = own;
    for (let i = 1; i < RING_SIZE; i++) first = createActor(relay, { parent, input: first }).start();
    return (count) => first.send({ type: "count", count: count + 1 });
  });
}

const child = fromCallback<Count, { to: Target; given: number }>(({ input: { to, given } }) => {
  to.send({ type: "count", count: given + 1 });
});

/** Only a root actor can be stopped from outside, so these children have no parent. */
function spawnEach(size: number): Promise<Sample> {
  return drive(size, (to) => (given) => createActor(child, { input: { to, given } }).start().stop());
}

const idler = fromCallback<{ type: "probe"; probe: Probe }>(({ receive }) => receive(({ probe }) => probe(1)));

function idleActors(size: number): Promise<Sample> {
  return weigh(
    size,
    () => createActor(idler, { parent }).start(),
    (actor, probe) => actor.send({ type: "probe", probe }),
  );
}

export const implementations: Implementations = {
  "ping-pong": pingPong,
  ring,
  spawn: spawnEach,
  "idle-actor": idleActors,
};
