import fc from "fast-check";
import { entities, genServer, supervisor } from "troupe/behaviors";
import { memoryStore } from "troupe/stores";
import { simulate } from "troupe/testing";
import { pause } from "./virtual.js";

const KEYS = ["a", "b", "c"];

const workload = fc.array(
  fc.record({
    call: fc.constantFrom("add", "add", "slow", "later"),
    set: fc.constantFrom("one", "one", "two"),
    key: fc.constantFrom(...KEYS),
    wait: fc.constantFrom(0, 0, 1, 20, 200),
  }),
  { minLength: 8, maxLength: 20 },
);

test.each([
  ["crashes", { actors: [/one|two/] }],
  ["store faults", { kinds: ["fault-point"] }],
])("with %s, and two sets on one store, no answered write is lost or made twice", async (_, faults) => {
  const seen = new Set();
  await simulate({
    seed: 18,
    runs: 60,
    workload,
    faults,
    async run({ system, always, eventually }, steps) {
      const living = [];
      const add = ({ state }, item) => state.push(item);
      const List = genServer({
        init: (list, { self }) => (living.push(self.ref), list),
        calls: {
          add,
          slow: async (context, item) => (await pause(30), add(context, item)),
          later(context, item) {
            const reply = context.defer();
            context.self.sendAfter(10, () => reply.resolve(add(context, item)));
            return reply;
          },
          read: ({ state }) => [...state],
        },
        info: (_, action) => action(),
      });
      const durable = { store: memoryStore(), save: (list) => list };
      const lists = entities({
        name: "lists",
        entity: (_, list = []) => List(list),
        idleTimeout: 100,
        size: 2,
        durable,
      });
      const tree = supervisor({ restartLimit: { max: Infinity }, children: { one: lists, two: lists } });
      const { children } = await system.start(tree);
      always("a set has one instance of a key", () => {
        const names = living.filter((ref) => ref.alive).map((ref) => ref.name);
        return new Set(names).size === names.length;
      });

      const answered = [];
      const calls = [];
      for (const [item, { call, set, key, wait }] of steps.entries()) {
        const answer = children[set].get(key).call(call, item);
        calls.push(
          answer.then(
            (length) => answered.push({ key, item, length }),
            (error) => seen.add(error.cause?.code),
          ),
        );
        await pause(wait);
      }
      await Promise.all(calls);

      eventually("every answered write is in its place", async () => {
        for (const key of KEYS) {
          await children.one.get(key).stop();
          const list = await children.one.get(key).call("read");
          expect(new Set(list).size).toBe(list.length);
          for (const answer of answered) if (answer.key === key) expect(list[answer.length - 1]).toBe(answer.item);
        }
      });
    },
  });
  expect([...seen]).toEqual(expect.arrayContaining(["conflict", faults.kinds ? "store-failed" : "injected"]));
});
