import { createSystem } from "troupe";
import { actor, genServer, pool, supervisor } from "troupe/behaviors";
import { failure, silent } from "../../core/test/support.js";

const Worker = genServer({
  init: (index) => index,
  calls: {
    who: ({ state }) => state,
    aside: ({ defer }) => defer(),
    after: async ({ state }, gate) => (await gate, state),
    crash() {
      throw new Error("crash");
    },
  },
  casts: { block: (_, gate) => gate },
});
const never = new Promise(() => {});
const ask = (workers, count, ...args) => Promise.all(Array.from({ length: count }, () => workers.call("who", ...args)));

let system;

beforeEach(() => void (system = createSystem({ logger: silent })));
afterEach(() => system.shutdown());

test("round-robin gives each member its turn", async () => {
  const workers = await system.start(pool({ size: 3, member: Worker }));
  expect(await ask(workers, 7)).toEqual([0, 1, 2, 0, 1, 2, 0]);
});

test("round-robin passes over a member that is restarting", async () => {
  const workers = await system.start(pool({ size: 3, member: Worker, backoff: { initial: 1e9, max: 1e9 } }));
  await failure(workers.call("crash"));
  expect(await ask(workers, 4)).toEqual([1, 2, 1, 2]);
});

test("while no member runs, mail waits for one", async () => {
  const workers = await system.start(pool({ size: 1, member: Worker(7), backoff: { initial: 1 } }));
  await failure(workers.call("crash"));
  expect(await workers.call("who")).toBe(7);
});

test("least-loaded avoids a member that is busy with a cast, and one that owes a reply", async () => {
  const member = (index) => Worker(index).with({ stopTimeout: 0 });
  const workers = await system.start(pool({ size: 3, member, route: "least-loaded" }));
  workers.cast("block", never);
  const abort = new AbortController();
  workers.with({ signal: abort.signal }).call("aside");
  for (let round = 0; round < 4; round++) expect(await workers.call("who")).toBe(2);
  abort.abort();
  expect(await ask(workers, 2)).toEqual([1, 2]);
});

test("a key keeps its member through a restart, and keys are spread over all", async () => {
  const workers = await system.start(pool({ size: 4, member: Worker, route: ({ args }) => args[0] }));
  const owners = () => Promise.all(Array.from({ length: 400 }, (_, key) => workers.call("who", key * 4)));
  const before = await owners();
  await failure(workers.call("crash", 0));
  expect(await owners()).toEqual(before);
  for (const index of [0, 1, 2, 3]) expect(before.filter((owner) => owner === index).length).toBeGreaterThan(60);
  expect((await ask(workers, 4)).sort()).toEqual([0, 1, 2, 3]);
});

test("a route that throws or gives no key fails that message alone", async () => {
  const workers = await system.start(pool({ size: 2, member: Worker(0), route: ({ args }) => args[0].id }));
  await expect(workers.call("who", null)).rejects.toMatchObject({ name: "TypeError" });
  await expect(workers.call("who", { id: {} })).rejects.toMatchObject({ code: "invalid-argument" });
  expect(workers.cast("block", null)).toBe(false);
  expect(await workers.call("who", { id: "a" })).toBe(0);
});

test("a waiting send waits for room at its member", async () => {
  const got = [];
  const member = actor(function* (self) {
    while (true) got.push(yield* self.receive());
  }).with({ mailbox: { size: 1 } });
  const workers = await system.start(pool({ size: 1, member }));
  expect(await Promise.all([1, 2, 3].map((number) => workers.sendWhenReady(number)))).toEqual([true, true, true]);
  expect(got.slice(0, 2)).toEqual([1, 2]);
});

test("a pool's address survives the restart of the whole pool, and its filter applies", async () => {
  const spec = pool({ size: 2, member: Worker }).with({ filter: (message) => message !== "spam" });
  const { workers } = (await system.start(supervisor({ children: { workers: spec } }))).children;
  expect(workers.send("spam")).toBe(false);
  workers.kill();
  expect(await ask(workers, 2)).toEqual([0, 1]);
});

test("a pool stops with running and queued work, and every caller gets an answer or an error", async () => {
  const member = (index) => Worker(index).with({ stopTimeout: index === 0 ? 1 : Infinity });
  const workers = await system.start(pool({ size: 2, member }));
  let open;
  const gate = new Promise((resolve) => (open = resolve));
  const call = (...args) => workers.call(...args).catch((error) => error.code);
  const calls = [call("after", never), call("after", gate), call("who"), call("who")];
  const stopped = workers.stop();
  await calls[0];
  open();
  await stopped;
  expect(await Promise.all([...calls, call("who")])).toEqual(["exited", 1, "exited", 1, "noproc"]);
});

test("a member that calls itself through its pool is told of the cycle", async () => {
  const Selfish = genServer({ calls: { again: () => workers.call("who"), who: () => 0 } });
  const workers = await system.start(pool({ size: 1, member: Selfish() }));
  await expect(workers.call("again")).rejects.toMatchObject({ cause: { code: "cycle" } });
});

test.each([
  [{ size: 0, member: Worker }, "size must be a whole number"],
  [{ size: Infinity, member: Worker }, "size must be a whole number"],
  [{ size: 1 }, "must be a child spec"],
  [{ size: 1, member: Worker, route: "random" }, "route must be"],
  [{ size: 1, member: Worker, strategy: "round-robin" }, 'unknown key "strategy"'],
  [{ size: 1, member: Worker, backoff: { initial: -1 } }, "backoff.initial"],
])("bad options are refused: %j", (options, text) => {
  expect(() => pool(options)).toThrow(text);
});
