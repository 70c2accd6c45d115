import { resource } from "effection";
import { pino } from "pino";
import { createSystem, type ActorBody, type Operation, type Ref, type Self } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { startClock, weigh, type Implementations, type Probe, type Sample } from "../sample.js";
import { CRASHES_PER_SUPERVISOR, RING_SIZE } from "../workloads.js";
import { big, chameneos, counting, forkJoin, forkJoinCreate, skynet, sum } from "./troupe-savina.js";
import { asyncHandler, plainHandler, relayingHandler, services } from "./troupe-services.js";

/** Each sample runs `driver` as the first actor of a new system. Its first message is the sample's size. */
function driven(driver: ActorBody<number, Sample>): (size: number) => Promise<Sample> {
  return async (size) => {
    const system = createSystem({ logger: pino({ level: "silent" }) });
    const ref = system.spawn(driver);
    ref.send(size);
    const sample = await ref.join();
    await system.shutdown();
    return sample;
  };
}

interface Ping {
  from: Ref<number>;
  count: number;
}

function* ponger(self: Self<Ping>): Operation<void> {
  for (;;) {
    const { from, count } = yield* self.receive();
    from.send(count + 1);
  }
}

function* pingPong(self: Self<number>): Operation<Sample> {
  const size = yield* self.receive();
  const other = self.system.spawn(ponger);
  const stop = startClock();
  let count = 0;
  for (let i = 0; i < size / 2; i++) {
    other.send({ from: self.ref, count: count + 1 });
    count = yield* self.receive();
  }
  return stop(count);
}

const PLAIN_STEP = { by: 1 };

function useStep(): Operation<{ by: number }> {
  return resource(function* (provide) {
    const step = { by: 1 };
    try {
      yield* provide(step);
    } finally {
      step.by = NaN;
    }
  });
}

function ring(withResource: boolean): ActorBody<number, Sample> {
  return function* (self) {
    const size = yield* self.receive();
    const step = withResource ? yield* useStep() : PLAIN_STEP;
    const members = [self.ref];
    /** Its first message is the index of the member that it sends to. */
    function* relay(member: Self<number>): Operation<void> {
      const next = members[yield* member.receive()]!;
      const step = withResource ? yield* useStep() : PLAIN_STEP;
      for (;;) next.send((yield* member.receive()) + step.by);
    }
    for (let i = 1; i < RING_SIZE; i++) (members[i] = self.system.spawn(relay)).send(i - 1);
    const first = members.at(-1)!;
    first.send(0);
    yield* self.receive();
    const stop = startClock();
    let count = 0;
    for (let lap = 0; lap < size / RING_SIZE; lap++) {
      first.send(count + step.by);
      count = yield* self.receive();
    }
    return stop(count);
  };
}

const Counter = genServer({
  init: () => ({ count: 0 }),
  calls: { add: ({ state }, by: number) => (state.count += by) },
});

function* callByYield(self: Self<number>): Operation<Sample> {
  const size = yield* self.receive();
  const counter = yield* self.system.start(Counter());
  const stop = startClock();
  let count = 0;
  for (let i = 0; i < size; i++) count = yield* counter.call("add", 1);
  return stop(count);
}

async function callByAwait(size: number): Promise<Sample> {
  const system = createSystem();
  const counter = await system.start(Counter());
  const stop = startClock();
  let count = 0;
  for (let i = 0; i < size; i++) count = await counter.call("add", 1);
  const sample = stop(count);
  await system.shutdown();
  return sample;
}

function* sendNext(to: Ref<number>, given: number): Operation<void> {
  to.send(given + 1);
}

function spawnNamed(parent: Self<number>, given: number): void {
  parent.system.spawn(() => sendNext(parent.ref, given));
}

/** V8 makes a prototype and a hidden class for each new generator function, which costs more than the actor. */
function spawnInline(parent: Self<number>, given: number): void {
  parent.system.spawn(function* () {
    parent.ref.send(given + 1);
  });
}

function spawnEach(spawnChild: typeof spawnNamed): ActorBody<number, Sample> {
  return function* (self) {
    const size = yield* self.receive();
    const stop = startClock();
    let count = 0;
    for (let i = 0; i < size; i++) {
      spawnChild(self, count);
      count = yield* self.receive();
    }
    return stop(count);
  };
}

function* spawnBurst(self: Self<number>): Operation<Sample> {
  const size = yield* self.receive();
  const stop = startClock();
  for (let i = 0; i < size; i++) spawnNamed(self, 0);
  return stop(yield* sum(self, size));
}

const Fragile = genServer({
  init: (observer: Ref<number>) => void observer.send(1),
  casts: {
    crash() {
      throw new Error("crash");
    },
  },
});

function* restart(self: Self<number>): Operation<Sample> {
  const size = yield* self.receive();
  const tree = supervisor({ restartLimit: { max: CRASHES_PER_SUPERVISOR }, children: { child: Fragile(self.ref) } });
  const stop = startClock();
  let restarts = 0;
  for (let batch = 0; batch < size / CRASHES_PER_SUPERVISOR; batch++) {
    const root = yield* self.system.start(tree);
    yield* self.receive();
    for (let i = 0; i < CRASHES_PER_SUPERVISOR; i++) {
      root.children.child.cast("crash");
      restarts += yield* self.receive();
    }
    yield* root.stop();
  }
  return stop(restarts);
}

function* idler(self: Self<Probe>): Operation<void> {
  for (;;) (yield* self.receive())(1);
}

function idleActors(size: number): Promise<Sample> {
  const system = createSystem();
  return weigh(
    size,
    () => system.spawn(idler),
    (actor, probe) => actor.send(probe),
  );
}

async function idleServers(size: number): Promise<Sample> {
  const root = await createSystem().start(supervisor({}));
  return weigh(
    size,
    (index) => root.addChild(`child${index}`, Counter()),
    async (counter, probe) => probe((await counter.call("add", 0)) + 1),
  );
}

export const implementations: Implementations = {
  "servers-plain": services([plainHandler]),
  "servers-async": services([asyncHandler]),
  "servers-nested": services([asyncHandler, relayingHandler]),
  "servers-contain": services([asyncHandler], { contain: true }),
  "ping-pong": driven(pingPong),
  ring: driven(ring(false)),
  "ring-resource": driven(ring(true)),
  "call-yield": driven(callByYield),
  "call-await": callByAwait,
  spawn: driven(spawnEach(spawnNamed)),
  "spawn-inline": driven(spawnEach(spawnInline)),
  "spawn-burst": driven(spawnBurst),
  restart: driven(restart),
  counting: driven(counting),
  "fork-join": driven(forkJoin),
  "fork-join-create": driven(forkJoinCreate),
  chameneos: driven(chameneos),
  big: driven(big),
  skynet: driven(skynet),
  "idle-actor": idleActors,
  "idle-server": idleServers,
};
