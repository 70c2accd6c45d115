import fc from "fast-check";
import { entities, genServer } from "troupe/behaviors";
import { memoryStore } from "troupe/stores";
import { simulate } from "troupe/testing";
import { Shards } from "./shards.js";

const NAMES = ["a", "b", "c"];
const KEYS = ["k0", "k1", "k2"];

const steps = (...acts) =>
  fc.array(
    fc.record({
      act: fc.constantFrom("add", "add", "add", "slow", ...acts),
      node: fc.nat(2),
      key: fc.constantFrom(...KEYS),
      pause: fc.constantFrom(0, 0, 3, 40, 700, 2500),
    }),
    { minLength: 12, maxLength: 24 },
  );

/** A second owner of every key, which knows nothing of shards or leases. */
const Rival = genServer({ init: (log) => log, calls: { add: ({ state }, item) => state.push(item) } });

/** Each call adds its own number to a key's list, and is answered with the list's length. */
function property(seen, makeStore = memoryStore) {
  return async ({ system, always, eventually }, workload) => {
    const inner = makeStore();
    const commits = new Set();
    let forked = false;
    const store = {
      ...inner,
      async write(name, key, data, revision) {
        const written = await inner.write(name, key, data, revision).catch((error) => {
          seen.storeFaults++;
          throw error;
        });
        if (written === undefined) seen.conflicts++;
        else forked ||= commits.size === commits.add(`${key} ${revision}`).size;
        return written;
      },
    };
    const shards = new Shards(system, { idleTimeout: 6000 }, store);
    const nodes = await shards.joinAll(...NAMES);
    const durable = { store, save: (log) => log };
    const rival = await system.start(entities({ name: "counters", entity: (_, log = []) => Rival(log), durable }));
    always("no two instances commit on one revision", () => !forked);
    always("no key runs on two nodes", () => shards.doubled.size === 0);

    const answered = [];
    const work = [];
    const deploying = new Set();
    const note = (call, key, item) =>
      work.push(
        call.then(
          (length) => answered.push({ key, item, length }),
          () => seen.failures++,
        ),
      );
    async function deploy(index) {
      deploying.add(index);
      await nodes[index].root.stop();
      nodes[index] = await shards.join(NAMES[index]);
      deploying.delete(index);
      seen.deploys++;
    }

    shards.nats.faulty = true;
    for (const [item, { act, node, key, pause }] of workload.entries()) {
      const { counters, name, cluster } = nodes[node];
      if (act === "add") note(counters.get(key).call("add", item), key, item);
      if (act === "slow") note(counters.get(key).call("slow", 1500, item), key, item);
      if (act === "rival") note(rival.get(key).call("add", item), key, item);
      if (act === "crash") note(counters.get(key).call("crash"));
      if (act === "kill-set") counters.kill();
      if (act === "kill-node") cluster.kill();
      if (act === "deploy" && !deploying.has(node)) work.push(deploy(node));
      if (act === "part" && !shards.nats.parted.delete(name)) shards.nats.parted.add(name);
      await system.advance(pause);
    }
    shards.nats.parted.clear();
    await Promise.all(work);
    seen.answers += answered.length;

    eventually("every node reaches every key, and finds each answered write in its place", async () => {
      for (const key of KEYS) {
        // A change, so that an instance which the rival has overtaken finds that out.
        for (const { counters } of nodes) await counters.get(key).call("add", "last");
        const log = await nodes[0].counters.get(key).call("read");
        const items = log.filter((item) => item !== "last");
        expect(new Set(items).size).toBe(items.length);
        for (const { item, length } of answered.filter((answer) => answer.key === key))
          expect(log[length - 1]).toBe(item);
      }
    });
  };
}

const tally = () => ({ answers: 0, failures: 0, conflicts: 0, storeFaults: 0, deploys: 0 });
const search = { seed: 18, runs: 25, maxSteps: 1_000_000 };

test("with crashes, store faults, partitions and moves, no answered write is lost, and no two instances both commit", async () => {
  const seen = tally();
  const workload = steps("rival", "crash", "kill-set", "kill-node", "deploy", "part");
  await simulate({ ...search, workload, faults: { actors: [/[/]counters/], max: 8 }, run: property(seen) });
  const missing = () => Object.keys(seen).filter((what) => seen[what] === 0);
  // The store's fault points are few among the bus's, so one short search may miss them.
  for (let seed = search.seed; seed === search.seed || (missing().length > 0 && seed < search.seed + 6); seed++)
    await simulate({ ...search, seed, workload, faults: { kinds: ["fault-point"], max: 12 }, run: property(seen) });
  expect(missing()).toEqual([]);
}, 180_000);

test("the property fails on a store that does not check revisions", async () => {
  function careless() {
    const store = memoryStore();
    const write = async (name, key, data) => store.write(name, key, data, (await store.read(name, key))?.revision ?? 0);
    return { ...store, write };
  }
  const workload = fc.constant(["add", "rival", "add"].map((act) => ({ act, node: 0, key: "k0", pause: 40 })));
  const found = simulate({ ...search, workload, faults: false, run: property(tally(), careless) });
  await expect(found).rejects.toThrow(/no two instances commit on one revision/);
});
