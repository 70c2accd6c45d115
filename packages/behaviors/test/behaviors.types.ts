import { P } from "ts-pattern";
import { createSystem, type Future, type Ref, type Self } from "troupe";
import { actor, dynamicSupervisor, eventHandler, genActor, genBehavior, genEvent, genFsm } from "troupe/behaviors";
import { genServer, groups, pool, receiveMatch, recur, supervisor, taskSupervisor, upgrade } from "troupe/behaviors";
import type { StateFunction } from "troupe/behaviors";

const system = createSystem();

const Door = genFsm({
  init: (code: string) => ({ state: "locked", data: { code, tries: 0 } }),
  states: {
    locked: {
      enter({ state, setTimer }, from) {
        state satisfies "locked";
        from satisfies "locked" | "open" | undefined;
        setTimer("alarm", 10);
        // @ts-expect-error no state handles this timeout
        setTimer("alram", 10);
      },
      calls: {
        unlock({ data, goto, raise }, code: string) {
          goto("open");
          // @ts-expect-error no such state
          goto("ajar");
          raise("opened", 1);
          // @ts-expect-error no such internal event
          raise("opnened");
          // @ts-expect-error no such data
          void data.attempts;
          return code === data.code;
        },
        pass: ({ postpone }) => postpone(),
      },
      timeouts: { alarm: ({ data }) => data.tries++ },
    },
    open: {
      enter: ({ setTimer }) => setTimer("state", 1000),
      calls: { pass: async (_, who: string) => who.length },
      casts: { slam: ({ goto }, _force: number) => goto("locked") },
      info: (_, _message: "knock") => {},
      timeouts: { state: ({ goto }) => goto("locked") },
      internal: { opened: ({ data }, tries: number) => (data.tries = tries) },
    },
  },
  anyState: { calls: { status: ({ state }) => state } },
});

const door = await system.start(Door("1234"));
(await door.call("unlock", "1")) satisfies boolean;
(await door.call("pass", "me")) satisfies number;
(await door.call("status")) satisfies "locked" | "open";
door.cast("slam", 1);
door.send("knock");
// @ts-expect-error the state that serves it takes a name
door.call("pass");
// @ts-expect-error no such call
door.call("slam", 1);
// @ts-expect-error the reply is a boolean
door.call("unlock", "1") satisfies Future<string>;
// @ts-expect-error no info handler takes this
door.send("ring");
// @ts-expect-error init takes a string
Door(1);
// @ts-expect-error the first state is not among the states
genFsm({ init: () => ({ state: "of" }), states: { on: {}, off: {} } });

type Line = { name: "down"; tries: number } | { name: "up"; socket: { write(text: string): void } };
const Link = genFsm({
  init: async (): Promise<{ state: Line }> => ({ state: { name: "down", tries: 0 } }),
  states: {
    down: {
      enter({ state, goto }) {
        goto({ name: "down", tries: state.tries + 1 });
        // @ts-expect-error there is no socket in this state
        void state.socket;
        // @ts-expect-error that state needs its socket
        goto({ name: "up" });
      },
    },
    up: { casts: { write: ({ state }, text: string) => state.socket.write(text) } },
  },
});
(await system.start(Link())).cast("write", "text");

const off: StateFunction<"flip"> = function* (self) {
  yield* self.receive();
  return off;
};
const flipper = await system.start(genFsm(off)());
flipper.send("flip");
// @ts-expect-error no state takes this
flipper.send("flop");

const Tally = eventHandler({
  init: (from: number) => ({ count: from }),
  event: ({ state }, event: { size: number }) => void (state.count += event.size),
  calls: { count: ({ state }) => state.count },
});
const bus = await system.start(genEvent<{ size: number; path: string }>({ handlers: { tally: Tally(0) } }));
bus.notify({ size: 1, path: "" });
(await bus.handler<typeof Tally>("tally").call("count")) satisfies number;
await bus.swapHandler("tally", (old: { count: number }) => Tally(old.count).with({ supervised: true }));
// @ts-expect-error not this manager's event
bus.notify({ size: 1 });
// @ts-expect-error a handler of other events
bus.addHandler("other", eventHandler({ event: (_, _event: string) => {} })());
// @ts-expect-error no such call
bus.handler<typeof Tally>("tally").call("total");

const Counter = genServer({
  init: (count: number) => ({ count }),
  calls: { add: ({ state }, _user: string, by: number) => (state.count += by) },
});
const app = await system.start(
  supervisor({
    children: {
      counters: pool({ size: 2, member: Counter(0), route: ({ args }) => args[0] }),
      indexed: pool({ size: 2, member: (index) => Counter(index), route: "least-loaded" }),
      clients: dynamicSupervisor(),
      jobs: taskSupervisor(),
      rooms: groups<{ alerts: number; [room: `room/${string}`]: string }>(),
    },
  }),
);
const { counters, indexed, clients, jobs, rooms } = app.children;
(await counters.call("add", "ann", 1)) satisfies number;
// @ts-expect-error a pool is typed as its members are
indexed.call("add", 1);
// @ts-expect-error a key is not an array
pool({ size: 2, member: Counter(0), route: ({ args }) => args });
(await (await clients.addChild(Counter(1))).call("add", "ann", 1)) satisfies number;
(await jobs.run(async (signal) => signal.aborted)) satisfies boolean;
(await jobs.run(() => 1, { priority: 1 })) satisfies number;
(await jobs.run(
  actor(function* () {
    return "text";
  }),
)) satisfies string;
rooms.group("room/1").join(system.inbox<string | number>().ref);
// @ts-expect-error this member does not take the group's messages
rooms.group("alerts").join(system.inbox<string>().ref);
// @ts-expect-error not this group's message
rooms.group("alerts").publish("fire");
// @ts-expect-error no such group
rooms.group("alarms");

const Wider = genServer({
  init: (total: number) => ({ total }),
  calls: { add: ({ state }, _user: string, by: number) => (state.total += by), total: ({ state }) => state.total },
});
upgrade(system, { from: Counter, to: Counter });
upgrade(system, { from: Counter, to: Wider, migrate: ({ count }) => ({ total: count }) });
upgrade(system, { from: Counter, to: Wider, migrate: async ({ count }) => ({ total: count }) });
upgrade(system, { from: Door, to: Door, migrate: ({ data }) => ({ state: "open", data }) });
// @ts-expect-error the states differ, so a migration is needed
upgrade(system, { from: Counter, to: Wider });
// @ts-expect-error the migration gives the wrong state
upgrade(system, { from: Counter, to: Wider, migrate: (state) => state });
// @ts-expect-error the new code lacks a call that refs to the old can make
upgrade(system, { from: Wider, to: Counter, migrate: ({ total }) => ({ count: total }) });

const Sum = genActor(function* (self: Self<number>, sum: number) {
  const next = yield* self.receive();
  return next === 0 ? String(sum) : recur(sum + next);
});
(await system.start(Sum(0))) satisfies Ref<number, string>;
genActor(function* (self: Self<number>) {
  yield* self.receive();
  return recur();
})();
// @ts-expect-error it recurs with the wrong state
genActor(function* (_self: Self<number>, sum: number) {
  return recur(String(sum));
});

const Box = genBehavior({
  init: (value: number) => ({ value }),
  handleMessage: ({ state }, change: (value: number) => number) => (state.value = change(state.value)),
  methods: (ref) => ({ double: () => ref.request((value) => value * 2) }),
});
(await (await system.start(Box(1))).double()) satisfies number;

system.spawn(function* (self: Self<["add", number] | ["name", string] | "stop">) {
  const result = yield* receiveMatch(self)
    .with(["add", P.number], ([, amount]) => amount + 1)
    .with("stop", async () => null)
    .after(1, () => true);
  result satisfies number | null | boolean;
  // @ts-expect-error the after clause gives a boolean
  result satisfies number | null;
  // @ts-expect-error no message has this shape
  receiveMatch(self).with("halt", () => 0);
  (yield* receiveMatch(self, (message) => message.length).otherwise((length) => length)) satisfies number;
});
