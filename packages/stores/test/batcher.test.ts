import { setImmediate } from "node:timers/promises";
import { Batcher } from "../src/batcher.js";

const row = (key, name = "set") => ({ name, key: `${key}` });
const rows = (count) => Array.from({ length: count }, (_, key) => row(key));

function createBatcher(concurrency) {
  const batches = [];
  const batcher = new Batcher(
    async (requests) => (batches.push(requests), await setImmediate(), requests),
    concurrency,
  );
  return { batches, addAll: (requests) => Promise.all(requests.map((request) => batcher.add(request))) };
}

test("a batch has a key once for each name, and each request gets its own result", async () => {
  const { batches, addAll } = createBatcher(1);
  const requests = [row(1), row(1, "other"), { ...row(1), data: "later" }, row(2)];
  expect(await addAll(requests)).toEqual(requests);
  expect(batches).toEqual([[requests[0], requests[1], requests[3]], [requests[2]]]);
});

test("where batches run side by side, what one has released goes in two halves, unless it is little", async () => {
  const { batches, addAll } = createBatcher(3);
  for (const count of [100, 100, 10, 10]) expect(await addAll(rows(count))).toEqual(rows(count));
  expect(batches.map(({ length }) => length)).toEqual([100, 50, 50, 10, 10]);
});
