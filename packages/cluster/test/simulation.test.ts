import fc from "fast-check";
import { createName } from "troupe";
import { genServer, supervisor } from "troupe/behaviors";
import { singleton } from "troupe/cluster";
import { simulate } from "troupe/testing";
import { join, MemoryNats } from "./memory.js";
import { Echo } from "./support.js";

const NAMES = ["a", "b", "c"];
const name = createName("it");
const step = (...acts) =>
  fc.record({ act: fc.constantFrom(...acts), node: fc.nat(2), pause: fc.constantFrom(0, 3, 400, 1300) });
const search = { seed: 7, runs: 60, faults: { kinds: ["fault-point"], max: 8 } };

function toggle(set, item) {
  if (!set.delete(item)) set.add(item);
}

test("under delays, losses and partitions, mail is in order and arrives at most once, and no loss is silent", async () => {
  const seen = { losses: 0, notices: 0, replies: 0 };
  await simulate({
    ...search,
    workload: fc.array(step("send", "send", "send", "call", "part"), { minLength: 10, maxLength: 25 }),
    async run({ system, eventually }, steps) {
      const nats = new MemoryNats(system);
      const nodes = [];
      for (const node of NAMES) nodes.push(await join(nats, node, { nodeTimeout: 1000 }));
      const [a, b] = nodes;
      const events = [];
      a.cluster.subscribe((event) => event.node === "b" && events.push(event.type));
      const arrived = [];
      const Sink = genServer({
        calls: { add: (_, id) => (arrived.push(id), id) },
        info: (_, id) => void arrived.push(id),
      });
      b.cluster.expose(name, await b.system.start(Sink()));
      const sink = await a.cluster.whereis("b", name);
      const watcher = a.system.inbox();
      const sent = [];
      const calls = [];
      nats.faulty = true;
      for (const [id, { act, node, pause }] of steps.entries()) {
        if (act === "part") toggle(nats.parted, NAMES[node]);
        if (act === "send") sent.push({ id, watch: watcher.watch(sink), accepted: sink.send(id) });
        if (act === "call") {
          const call = sink.with({ timeout: Infinity }).call("add", id);
          calls.push(
            call.then(
              (reply) => (seen.replies++, expect([reply, arrived.includes(id)]).toEqual([id, true])),
              (error) => expect(error.code).toBe("noconnection"),
            ),
          );
        }
        await system.advance(pause);
      }
      await Promise.all(calls);
      nats.faulty = false;
      await system.advance(4000);

      const notices = [];
      while (watcher.mailboxSize > 0) notices.push(await watcher.receive());
      expect(arrived).toEqual([...new Set(arrived)].sort((x, y) => x - y));
      for (const { id, watch } of sent) {
        const own = notices.filter((notice) => notice.watch === watch).map(({ reason }) => reason);
        if (own.length > 0 || !arrived.includes(id)) expect(own).toEqual(["noconnection"]);
        seen.losses += Number(!arrived.includes(id));
      }
      seen.notices += notices.length;
      expect(events.filter((type, index) => type === events[index - 1])).toEqual([]);
      eventually("all nodes are up again", () => nodes.every(({ cluster }) => cluster.listNodes().length === 2));
      eventually("the same ref works again", async () => (await sink.call("add", 1000)) === 1000);
    },
  });
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(20);
});

test("under delays, losses, partitions and kills, two instances never run at once, and tokens rise", async () => {
  let moves = 0;
  await simulate({
    ...search,
    workload: fc.array(step("part", "part", "kill-keeper", "kill-node", "kill-instance"), { minLength: 5 }),
    async run({ system, always, eventually }, steps) {
      const nats = new MemoryNats(system);
      const instances = [];
      const Leader = genServer({
        init: (token, { self }) => (instances.push({ token, ref: self.ref }), token),
        calls: { token: ({ state }) => state },
        // It never stops when it is asked to.
        terminate: ({ self }) => self.sleep(60_000),
      });
      const describe = (token) => Leader(token).with({ stopTimeout: 500 });
      const tree = (node) =>
        supervisor({
          restartLimit: { max: Infinity },
          children: { cluster: nats.node(node, { nodeTimeout: 1000 }).with({ backoff: { initial: 50, max: 500 } }) },
        }).and(({ cluster }) => ({ it: singleton(cluster, name, describe, { leaseTimeout: 1000 }) }));
      const apps = [];
      for (const node of NAMES) apps.push((await nats.network.addSystem(node).start(tree(node))).children);
      always("at most one runs", () => instances.filter(({ ref }) => ref.alive).length <= 1);
      always("tokens rise", () => instances.every(({ token }, i) => i === 0 || token > instances[i - 1].token));
      nats.faulty = true;
      for (const { act, node, pause } of steps) {
        if (act === "part") toggle(nats.parted, NAMES[node]);
        if (act === "kill-keeper") apps[node].it.kill();
        if (act === "kill-node") apps[node].cluster.kill();
        if (act === "kill-instance") instances.at(-1)?.ref.kill();
        await system.advance(pause);
      }
      moves += instances.length - 1;
      eventually("every node reaches the latest", async () => {
        const tokens = await Promise.all(apps.map(({ it }) => it.call("token")));
        return tokens.every((token) => token === instances.at(-1).token);
      });
    },
  });
  expect(moves).toBeGreaterThan(50);
});

test("whatever packets are lost while sessions open and close, a call never gets another's reply", async () => {
  let replies = 0;
  await simulate({
    ...search,
    faults: false,
    workload: fc.array(fc.nat(3), { minLength: 150, maxLength: 150 }),
    async run({ system, eventually }, fates) {
      const nats = new MemoryNats(system);
      const [a, b] = [await join(nats, "a", { nodeTimeout: 500 }), await join(nats, "b", { nodeTimeout: 500 })];
      b.cluster.expose(name, await b.system.start(Echo()));
      const echo = await a.cluster.whereis("b", name);
      const left = [...fates];
      nats.drops = () => left.pop() === 0;
      const calls = [];
      for (let id = 0; left.length > 0; id++) {
        const call = echo.with({ timeout: Infinity }).call("echo", id);
        calls.push(
          call.then(
            (reply) => (replies++, expect(reply).toBe(id)),
            (error) => expect(error.code).toBe("noconnection"),
          ),
        );
        await system.advance(40);
      }
      await Promise.all(calls);
      eventually("the ref works again", async () => (await echo.call("echo", 1)) === 1);
    },
  });
  expect(replies).toBeGreaterThan(100);
});
