// nact's actors are handler functions, so it has no form of `yield*`.
import { dispatch, query, spawn, spawnStateless, start, stop, type ActorSystemRef, type Ref } from "nact";
import { startClock, weigh, type Implementations, type Probe, type Sample } from "../sample.js";
import { CALL_TIMEOUT, RING_SIZE } from "../workloads.js";

type Finish = (sample: Sample) => void;

/** Each sample runs in a new system, until it calls `finish`. */
function driven(begin: (system: ActorSystemRef, size: number, finish: Finish) => unknown) {
  return async (size: number): Promise<Sample> => {
    const system = start();
    const sample = await new Promise<Sample>((finish) => begin(system, size, finish));
    stop(system);
    return sample;
  };
}

function pingPong(system: ActorSystemRef, size: number, finish: Finish): void {
  const other = spawnStateless(system, ({ from, count }: { from: Ref<number>; count: number }) => {
    dispatch(from, count + 1);
  });
  let left = size / 2;
  const own: Ref<number> = spawnStateless(system, (count: number) => {
    if (left-- === 0) finish(stopClock(count));
    else dispatch(other, { from: own, count: count + 1 });
  });
  const stopClock = startClock();
  dispatch(own, 0);
}

function ring(system: ActorSystemRef, size: number, finish: Finish): void {
  let laps = size / RING_SIZE;
  const own: Ref<number> = spawnStateless(system, (count: number) => {
    if (laps-- === 0) finish(stopClock(count));
    else dispatch(first, count + 1);
  });
  let first = own;
  for (let i = 1; i < RING_SIZE; i++) {
    const next = first;
    first = spawnStateless(system, (count: number) => dispatch(next, count + 1), `member${i}`);
  }
  const stopClock = startClock();
  dispatch(own, 0);
}

async function callByAwait(system: ActorSystemRef, size: number, finish: Finish): Promise<void> {
  const counter = spawn(system, (count: number = 0, { by, from }: { by: number; from: Ref<number> }) => {
    dispatch(from, count + by);
    return count + by;
  });
  const stopClock = startClock();
  let count = 0;
  for (let i = 0; i < size; i++) count = await query(counter, (from: Ref<number>) => ({ by: 1, from }), CALL_TIMEOUT);
  finish(stopClock(count));
}

/** A nact actor runs only when it has a message, so each child is sent its number. */
function spawnEach(system: ActorSystemRef, size: number, finish: Finish): void {
  let left = size;
  const own: Ref<number> = spawnStateless(system, (count: number) => {
    if (left-- === 0) return finish(stopClock(count));
    const child: Ref<number> = spawnStateless(system, (given: number) => {
      dispatch(own, given + 1);
      stop(child);
    });
    dispatch(child, count);
  });
  const stopClock = startClock();
  dispatch(own, 0);
}

/** nact's restart is `reset`: the same actor, with its state made anew. */
function restart(system: ActorSystemRef, size: number, finish: Finish): void {
  let restarts = -1;
  const own = spawnStateless(system, (starts: number) => {
    if ((restarts += starts) === size) finish(stopClock(restarts));
    else dispatch(child, "crash");
  });
  const crash = (_state: void, message: string): void => {
    throw new Error(message);
  };
  const child: Ref<string> = spawn(system, crash, "child", {
    initialStateFunc: () => dispatch(own, 1),
    onCrash: (_message, _error, context) => context.reset,
  });
  const stopClock = startClock();
}

function idleActors(size: number): Promise<Sample> {
  const system = start();
  const idler = (_state: void, probe: Probe): void => probe(1);
  return weigh<Ref<Probe>>(size, (index) => spawn(system, idler, `actor${index}`), dispatch);
}

export const implementations: Implementations = {
  "ping-pong": driven(pingPong),
  ring: driven(ring),
  "call-await": driven(callByAwait),
  spawn: driven(spawnEach),
  restart: driven(restart),
  "idle-actor": idleActors,
};
