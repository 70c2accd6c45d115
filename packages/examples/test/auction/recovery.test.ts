import { EventEmitter } from "node:events";
import { resume, suspend } from "troupe/behaviors";
import { memoryStore } from "troupe/stores";
import { withTestSystem } from "troupe/testing";
import { failure } from "../../../core/test/support.js";
import { checkRecovery } from "../../src/auction/recovery.js";
import { admit, createTree } from "../../src/auction/tree.js";

test("the service recovers from any fault", async () => {
  expect(await checkRecovery({ seed: 1, runs: 40 })).toMatchObject({ runs: 40 });
}, 180_000);

test("its recovery property finds a store that answers before it has written", async () => {
  function createStore() {
    const store = memoryStore();
    const write = async (name, key, data, revision) => {
      store
        .read(name, key)
        .then((row) => store.write(name, key, data, row?.revision ?? 0))
        .catch(() => {});
      return revision + 1;
    };
    return { ...store, write };
  }
  expect((await failure(checkRecovery({ seed: 1, createStore }))).message).toContain("accepted or shown stands");
}, 180_000);

function withHouse(title, body) {
  const run = async (system) => {
    const { house } = (await system.start(createTree({ store: memoryStore(), quietTime: 60_000 }))).children;
    async function connect(draining = new AbortController().signal) {
      const socket = Object.assign(new EventEmitter(), {
        frames: [],
        bufferedAmount: 0,
        send: (text) => socket.frames.push(JSON.parse(text)),
        close: (code) => (socket.closed ??= code),
        ping: () => socket.emit("pong"),
        pause() {},
        resume() {},
        bid: (name, amount) => socket.emit("message", JSON.stringify({ id: amount, name, amount })),
      });
      admit(house, socket, "lamp", draining);
      await system.runUntilIdle();
      return socket;
    }
    await body(system, connect, house);
  };
  test(title, () => withTestSystem(run, { contain: true }));
}

withHouse("a lot is sold after a quiet minute, and then takes no bid", async (system, connect) => {
  const ann = await connect();
  ann.bid("Ann", 5);
  await system.advance(59_000);
  ann.bid("Ann", 6);
  await system.advance(59_000);
  expect(ann.frames.filter(({ sold }) => sold)).toEqual([]);
  await system.advance(2000);
  expect(ann.frames.at(-1)).toMatchObject({ sold: true, bids: [{ amount: 6 }, { amount: 5 }] });
  ann.bid("Bob", 100);
  await system.runUntilIdle();
  expect(ann.frames.at(-1)).toEqual({ type: "refused", id: 100, reason: "This lot is sold." });
});

withHouse("a client with too much unread is dropped, alone", async (system, connect) => {
  const [ann, slow] = [await connect(), await connect()];
  slow.bufferedAmount = 2_000_000;
  ann.bid("Ann", 5);
  await system.runUntilIdle();
  expect([ann.closed, slow.closed]).toEqual([undefined, 1011]);
});

withHouse(
  "at a stop, the bid that is under way is answered before the socket closes",
  async (system, connect, house) => {
    const draining = new AbortController();
    const ann = await connect(draining.signal);
    const auction = house.children.auctions.get("lamp");
    await suspend(auction);
    ann.bid("Ann", 5);
    await system.runUntilIdle();
    draining.abort();
    await system.advance(100);
    expect(ann.closed).toBe(undefined);
    await resume(auction);
    await system.runUntilIdle();
    expect([ann.frames.at(-1), ann.closed]).toEqual([{ type: "accepted", id: 5 }, 1001]);
  },
);
