import { createSystem, type RefOf } from "troupe";
import { entities, genBehavior, genFsm, genServer, supervisor, type EntitiesRef } from "troupe/behaviors";
import { memoryStore } from "troupe/stores";

interface Saved {
  bids: Map<string, number>;
}

const system = createSystem();
const store = memoryStore();
const Room = genServer({
  init: (saved: Saved) => ({ saved, online: 0 }),
  calls: { bid: ({ state }, who: string, amount: number) => state.saved.bids.set(who, amount).size },
});

const spec = entities({
  name: "rooms",
  entity: (_key: string, saved?: Saved) => Room(saved ?? { bids: new Map() }).with({ stopTimeout: 1 }),
  durable: {
    store,
    save: (state) => state.saved,
    version: 2,
    migrate: (old: { bids: [string, number][] }) => ({ bids: new Map(old.bids) }),
  },
});
const rooms: EntitiesRef<RefOf<typeof Room>> = (await system.start(supervisor({ children: { spec } }))).children.spec;
const room: RefOf<typeof Room> = rooms.get("lobby");
(await room.call("bid", "ann", 5)) satisfies number;
for await (const key of rooms.keys()) key satisfies string;
// @ts-expect-error The amount is a number.
void rooms.get("lobby").call("bid", "ann", "5");
// @ts-expect-error A key is text.
rooms.get(1);

const entity = (_key: string, saved?: Saved) => Room(saved ?? { bids: new Map() });
// @ts-expect-error The state has no such field.
entities({ name: "rooms", entity, durable: { store, save: (state) => state.lost } });
// @ts-expect-error What is saved is what `entity` takes.
entities({ name: "rooms", entity, durable: { store, save: (state) => state.online } });
// @ts-expect-error A migration gives what `entity` takes.
entities({ name: "rooms", entity, durable: { store, save: (state) => state.saved, migrate: () => 1 } });

const Door = genFsm({
  init: (state: "open" | "shut") => ({ state, data: 0 }),
  states: { open: { calls: { shut: ({ goto }) => goto("shut") } }, shut: {} },
});
const doors = await system.start(
  entities({
    name: "doors",
    entity: (_key, saved: "open" | "shut" = "open") => Door(saved),
    durable: { store, save: ({ state }) => state },
  }),
);
await doors.get("front").call("shut");

const Custom = genBehavior({ handleMessage: (_, text: string) => text.length, methods: () => ({ extra: () => 1 }) });
const customs = await system.start(entities({ name: "customs", entity: () => Custom() }));
(await customs.get("a").request("text")) satisfies number;
// @ts-expect-error An address has no methods of the behavior's own.
customs.get("a").extra();

// Specs that differ only in their states pass for each other.
const either = [genServer({ init: () => 1, calls: { ping: () => true } })()];
either.push(genServer({ init: () => "one", calls: { ping: () => true } })());
