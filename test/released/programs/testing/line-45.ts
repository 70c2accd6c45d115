import fc from "fast-check";
import { genServer, supervisor } from "troupe/behaviors";
import { simulate } from "troupe/testing";

const Store = genServer({
  init: (disk: Set<string>) => disk,
  calls: { put: ({ state }, key: string) => void state.add(key), size: ({ state }) => state.size },
});

await simulate({
  workload: fc.array(fc.string()),
  async run({ system, always, eventually }, keys) {
    const disk = new Set<string>();
    const { store } = (await system.start(supervisor({ children: { store: Store(disk) } }))).children;
    always("only given keys are stored", () => [...disk].every((key) => keys.includes(key)));
    eventually("the store answers", async () => (await store.call("size")) === disk.size);
    await Promise.allSettled(keys.map((key) => store.call("put", key)));
  },
});
import type { RefOf } from "troupe";

const put = (key: string): fc.AsyncCommand<Set<string>, RefOf<typeof Store>> => ({
  check: () => true,
  async run(model, store) {
    await store.call("put", key);
    if ((await store.call("size")) !== model.add(key).size) throw new Error("the sizes differ");
  },
  toString: () => `put(${key})`,
});

await simulate({
  workload: fc.commands([fc.string().map(put)]),
  faults: false,
  async run({ system }, commands) {
    const real = await system.start(Store(new Set()));
    await fc.asyncModelRun(() => ({ model: new Set<string>(), real }), commands);
  },
});
import { faultPoint } from "troupe";

function save(disk: Set<string>, key: string): void {
  if (faultPoint("disk full")) throw new Error("no space left");
  disk.add(key);
}

const { faults } = await simulate({
  seed: 1,
  run({ system }) {
    system.spawn(function* () {
      save(new Set(), "key");
    });
  },
});
console.log(faults["fault-point"] !== undefined);
