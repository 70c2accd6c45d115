import { targetOf } from "#core";
import { entities, genFsm } from "troupe/behaviors";
import { sharded } from "troupe/cluster";
import { memoryStore } from "troupe/stores";
import { withTestSystem } from "troupe/testing";
import { proposedNode, shardOf } from "../src/sharding/placement.js";
import { decodeBody } from "../src/transport/packet.js";
import { join } from "./memory.js";
import { keysUpTo, pause, Shards } from "./shards.js";

/** No test may ever see two instances of a key. */
function scenario(title, body, { durable = true, ...options } = {}) {
  test(title, () =>
    withTestSystem(async (system) => {
      const shards = new Shards(system, options, durable ? memoryStore() : undefined);
      await body(shards, system);
      expect([...shards.doubled]).toEqual([]);
    }),
  );
}

const codeOr = (future) => future.catch((error) => error.code);
const homes = (node, keys) =>
  Promise.all(keys.map((key) => node.counters.get(key).with({ timeout: 60_000 }).call("where")));
const homeAmong = (key, ...names) => proposedNode(shardOf(key), names);
const keyOn = (home, ...names) => keysUpTo(100).find((key) => homeAmong(key, ...names) === home);
const records = ({ nats }) => [...nats.values].filter(([key]) => key.includes(".shard."));

describe("placement", () => {
  test("the hashes of version 1 never change", () => {
    expect(["", "lobby", "user/42", "😀"].map(shardOf)).toEqual([11, 116, 29, 38]);
    expect([0, 1, 2, 3, 255].map((shard) => proposedNode(shard, ["a", "b", "c"]))).toEqual(["c", "c", "a", "a", "b"]);
  });

  scenario("any node reaches any key, and the keys are spread evenly", async (shards) => {
    const nodes = await shards.joinAll("a", "b", "c");
    const keys = keysUpTo(900);
    const [first, ...others] = await Promise.all(nodes.map((node) => homes(node, keys)));
    expect(others).toEqual([first, first]);
    for (const { name } of nodes) expect(first.filter((home) => home === name).length).toBeGreaterThan(240);
  });

  scenario(
    "a node that joins takes shards from the others, and no other shard's record is written",
    async (shards, system) => {
      const [a] = await shards.joinAll("a", "b");
      const keys = keysUpTo(200);
      const before = await homes(a, keys);
      const written = new Map(records(shards));
      await shards.join("c");
      await system.advance(10_000);
      const after = await homes(a, keys);
      const moved = keys.filter((_, i) => before[i] !== after[i]);
      expect(moved).toEqual(keys.filter((key) => homeAmong(key, "a", "b", "c") === "c"));
      expect(records(shards).filter(([key, record]) => written.get(key) !== record)).toHaveLength(
        new Set(moved.map(shardOf)).size,
      );
    },
  );

  scenario("a snapshot shows the nodes and their shards", async (shards, system) => {
    const [a] = await shards.joinAll("a", "b");
    const keys = ["a", "b"].map((home) => keyOn(home, "a", "b"));
    await homes(a, keys);
    await system.advance(200);
    expect((await a.system.snapshot()).actors[0].children[1]).toMatchObject({
      entities: { running: 1, nodes: ["a", "b"].map((node, i) => ({ node, shards: [shardOf(keys[i])] })) },
      children: [{ key: keys[0] }],
    });
  });
});

describe("an orderly move", () => {
  scenario("fails no call, and loses or reorders no message, through a join and a rolling deploy", async (shards) => {
    const [client, ...nodes] = await shards.joinAll("client", "a", "b");
    const keys = keysUpTo(12);
    const sent = keys.map(() => []);
    const calls = [];
    let loaded = true;
    const load = (async () => {
      for (let n = 0; loaded; n++, await pause(1)) {
        const counter = client.counters.get(keys[n % 12]);
        const way = [
          () => counter.call("slow", 5, n),
          () => counter.cast("add", n),
          () => counter.send(n),
          () => counter.sendWhenReady(n),
        ];
        sent[n % 12].push(n);
        calls.push(way[Math.floor(n / 12) % 4]());
      }
    })();
    nodes.push(await shards.join("c"));
    for (const node of nodes) {
      await pause(100);
      await node.root.stop();
      await shards.join(node.name);
    }
    loaded = false;
    await load;
    expect((await Promise.all(calls)).filter((outcome) => !outcome)).toEqual([]);
    expect(await Promise.all(keys.map((key) => client.counters.get(key).call("read")))).toEqual(sent);
    expect([client, ...nodes].flatMap((node) => node.events).filter(({ type }) => type === "dead-letter")).toEqual([]);
  });

  scenario("lets entities that call each other finish, within a shard too", async (shards) => {
    const [a, b] = await shards.joinAll("a", "b");
    const key = keyOn("b", "a", "b");
    const neighbour = keysUpTo(5000).find((other) => other !== key && shardOf(other) === shardOf(key));
    const relayed = a.counters.get(key).call("relay", neighbour, 100);
    await pause(50);
    await b.root.stop();
    expect(await relayed).toBe("b");
  });

  scenario("sends a long queue on to the new owner, in order", async (shards) => {
    const [a, b] = await shards.joinAll("a", "b");
    const counter = a.counters.get(keyOn("b", "a", "b")).with({ timeout: 60_000 });
    const calls = keysUpTo(200).map((n) => counter.call("slow", 100, n));
    await pause(50);
    const began = b.system.now();
    await b.root.stop();
    expect(b.system.now() - began).toBeLessThan(3000);
    expect(await Promise.all(calls)).toEqual(keysUpTo(200).map((n) => Number(n) + 1));
  });

  scenario("lets a leaving node's own calls end, and fails only a reply that stays deferred", async (shards) => {
    const [a, b] = await shards.joinAll("a", "b");
    const outgoing = b.counters.get(keyOn("a", "a", "b")).call("slow", 3000, "item");
    const deferred = codeOr(a.counters.get(keyOn("b", "a", "b")).call("wait"));
    await pause(50);
    await b.root.stop();
    expect([await outgoing, await deferred, await codeOr(b.counters.get("late").call("read"))]).toEqual([
      1,
      "exited",
      "noproc",
    ]);
  });

  scenario("takes a machine's postponed calls along", async (shards) => {
    const Gate = genFsm({
      init: () => ({ state: "shut" }),
      states: {
        shut: { calls: { enter: ({ postpone }) => postpone() }, casts: { open: ({ goto }) => goto("open") } },
        open: { calls: { enter: () => "in" } },
      },
    });
    shards.options = { entity: () => Gate(), durable: undefined };
    const [a, b] = await shards.joinAll("a", "b");
    const gate = a.counters.get(keyOn("b", "a", "b"));
    const entered = gate.call("enter");
    await pause(50);
    await b.root.stop();
    gate.cast("open");
    expect(await entered).toBe("in");
  });

  scenario(
    "loses the state of a set with no store",
    async (shards) => {
      const [a, b] = await shards.joinAll("a", "b");
      const [stays, moves] = ["a", "b"].map((home) => a.counters.get(keyOn(home, "a", "b")));
      for (const counter of [stays, moves]) await counter.call("add", 1);
      await b.root.stop();
      expect([await stays.call("read"), await moves.call("read")]).toEqual([[1], []]);
    },
    { durable: false },
  );

  scenario("is not needed by the last node, which handles all that it has accepted", async (shards) => {
    const a = await shards.join("a");
    for (let n = 0; n < 3; n++) a.counters.get("key").cast("add", n);
    await a.root.stop();
    expect(await (await shards.join("a")).counters.get("key").call("read")).toEqual([0, 1, 2]);
  });
});

describe("a lost node", () => {
  scenario(
    "stops its entities, loses its shards only after its lease, and takes them back on its return",
    async (shards, system) => {
      const [a, b] = await shards.joinAll("a", "b");
      const key = keyOn("b", "a", "b");
      await b.counters.get(key).call("add", "first");
      shards.nats.parted.add("b");
      const began = system.now();
      expect(await homes(a, [key])).toEqual(["a"]);
      expect(system.now() - began).toBeGreaterThan(1600);
      expect(system.now() - began).toBeLessThan(2400);
      await a.counters.get(key).call("add", "second");
      shards.nats.parted.clear();
      await system.advance(10_000);
      expect([await homes(a, [key]), await b.counters.get(key).call("read")]).toEqual([["b"], ["first", "second"]]);
    },
  );

  scenario(
    "keeps its shards while it renews its lease, though every node thinks that it is down",
    async (shards, system) => {
      const [a] = await shards.joinAll("a", "b");
      const keys = keysUpTo(20);
      const before = [await homes(a, keys), records(shards)];
      shards.nats.drops = () => true;
      await system.advance(20_000);
      expect(a.cluster.listNodes()).toEqual([]);
      const held = homes(a, keys);
      await system.advance(5000);
      shards.nats.drops = () => false;
      expect([await held, records(shards)]).toEqual(before);
    },
  );

  scenario("gives no answer from old data when it wakes from a pause, before its timers have fired", async (shards) => {
    const [a] = await shards.joinAll("a");
    const counter = a.counters.get("key");
    await counter.call("add", "first");
    const { host } = targetOf(counter).system;
    const { now } = host;
    host.now = () => now.call(host) + 2000;
    const outcome = await counter.call("read").catch((error) => error.cause);
    host.now = now;
    expect(outcome).toMatchObject({ code: "conflict", message: expect.stringContaining("lease has run out") });
    expect(await counter.call("read")).toEqual(["first"]);
  });

  scenario("is not one whose bucket was away for all", async (shards, system) => {
    const [a] = await shards.joinAll("a", "b");
    const key = keyOn("b", "a", "b");
    await homes(a, [key]);
    const holder = () => JSON.parse(shards.nats.values.get("sharded.counters.node.b").value).holder;
    const before = holder();
    shards.nats.parted.add("a").add("b");
    await system.advance(4000);
    shards.nats.parted.clear();
    await system.advance(10_000);
    expect([await homes(a, [key]), holder()]).toEqual([["b"], before]);
  });

  scenario("is not one whose set is killed and restarted, which costs only the calls in hand", async (shards) => {
    const [a, b] = await shards.joinAll("a", "b");
    const counter = a.counters.get(keyOn("b", "a", "b"));
    const calls = [1, 2, 3].map((n) => codeOr(counter.call("slow", 100, n)));
    await pause(50);
    b.counters.kill();
    expect(await Promise.all(calls)).toEqual(["exited", 1, 2]);
  });
});

describe("the ref is that of entities", () => {
  for (const durable of [true, false]) {
    scenario(
      `keys and delete span the nodes, ${durable ? "with" : "without"} a store`,
      async (shards, system) => {
        const [a] = await shards.joinAll("a", "b");
        const keys = keysUpTo(10);
        for (const key of keys) await a.counters.get(key).call("add", 1);
        for (const key of keys.splice(5)) await a.counters.delete(key);
        await system.runUntilIdle();
        const listed = [];
        for await (const key of a.counters.keys()) listed.push(key);
        expect([listed.sort(), await a.counters.get("9").call("read")]).toEqual([keys, []]);
      },
      { durable },
    );
  }

  scenario("errors name the entity, and a failed start is not tried elsewhere", async (shards) => {
    const [a] = await shards.joinAll("a", "b");
    const key = keyOn("b", "a", "b");
    await expect(a.counters.get(key).call("crash")).rejects.toThrow(
      `b/counters/${key} exited before it answered crash`,
    );
    const { revision = 0 } = (await shards.store.read("counters", key)) ?? {};
    await shards.store.write("counters", key, "{", revision);
    expect(await codeOr(a.counters.get(key).call("read"))).toBe("unreadable");
    expect(await codeOr(a.counters.get(key).call("add", () => {}))).toBe("unserializable");
  });

  scenario("a watch, a stop and a kill reach an entity on another node", async (shards) => {
    const [a, b] = await shards.joinAll("a", "b");
    const key = keyOn("b", "a", "b");
    const [counter, probe] = [a.counters.get(key), a.system.probe()];
    const ends = {
      gone: () => counter.stop({ reason: "gone" }),
      killed: () => counter.kill(),
      shutdown: () => b.root.stop(),
    };
    for (const [reason, end] of Object.entries(ends)) {
      probe.watch(counter);
      await counter.call("read");
      await end();
      expect(await probe.expectMessage()).toMatchObject({ from: counter, reason });
    }
  });

  scenario("a watch follows a key that has no instance to its next owner", async (shards) => {
    const [a, b] = await shards.joinAll("a", "b", "c");
    const [counter, probe] = [a.counters.get(keyOn("b", "a", "b", "c")), a.system.probe()];
    probe.watch(counter);
    await pause(50);
    await b.root.stop();
    await codeOr(counter.call("crash"));
    expect((await probe.expectMessage()).reason.name).toBe("SyntaxError");
  });

  scenario("bad options, and a second set of one name on a node, are refused", async (shards) => {
    const a = await shards.join("a");
    const options = { name: "counters", entity: () => entities({}) };
    expect(() => sharded(a.cluster, { ...options, leaseTimeout: 1 })).toThrow(/leaseTimeout must be/);
    expect(() => sharded(a.counters, options)).toThrow(/clusterNode/);
    expect(await codeOr(a.system.start(sharded(a.cluster, options)))).toBe("duplicate");
    expect(await homes(a, ["key"])).toEqual(["a"]);
  });
});

describe("formats", () => {
  scenario("a record is of version 1, and one of a later version is never taken", async (shards) => {
    const later = { value: '{"version":2}', revision: 0.5 };
    shards.nats.values.set(`sharded.counters.shard.${shardOf("later")}`, later);
    const a = await shards.join("a");
    expect([await codeOr(a.counters.get("later").call("read")), await homes(a, ["key"])]).toEqual(["timeout", ["a"]]);
    expect(records(shards).map(([key, { value }]) => [key, JSON.parse(value)])).toEqual([
      [`sharded.counters.shard.${shardOf("later")}`, { version: 2 }],
      [
        `sharded.counters.shard.${shardOf("key")}`,
        { version: 1, owner: { node: "a", holder: expect.stringMatching(/^a\.life1\/\d+\/1$/), token: 2 } },
      ],
    ]);
  });

  scenario("a node with no such set gets no shard, and no message but lookup and exposed", async (shards, system) => {
    await join(shards.nats, "plain");
    const a = await shards.join("a");
    expect(new Set(await homes(a, keysUpTo(20)))).toEqual(new Set(["a"]));
    await a.root.stop();
    await system.advance(1000);
    const frames = shards.nats.packets.filter((packet) => packet.startsWith("troupe/1 frame a."));
    const words = frames.flatMap((frame) =>
      decodeBody(Buffer.from(frame.split("\n")[1]))
        .flat()
        .filter((part) => typeof part === "string"),
    );
    expect(words.filter((word) => !["lookup", "exposed", "troupe.sharded.counters"].includes(word))).toEqual([]);
    expect(words).toContain("lookup");
  });
});
