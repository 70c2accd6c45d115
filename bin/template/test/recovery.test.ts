import { test } from "node:test";
import fc from "fast-check";
import { memoryStore } from "troupe/stores";
import { simulate } from "troupe/testing";
import { createTree } from "../src/tree.js";

const request = fc.record({
  show: fc.constantFrom("hamlet", "tosca"),
  seat: fc.integer({ min: 1, max: 3 }),
  guest: fc.constantFrom("Ann", "Bob", "Cy"),
});

// To see a report, take `durable` out of src/tree.ts. Without `seed`, each run of the test searches elsewhere.
test("whatever crashes, and however the store fails, a guest keeps a seat that was confirmed", async () => {
  await simulate({
    seed: 1,
    contain: true,
    workload: fc.array(request, { minLength: 1 }),
    async run({ system, eventually }, requests) {
      const { shows } = (await system.start(createTree(memoryStore()))).children;
      await Promise.allSettled(
        requests.map(async ({ show, seat, guest }) => {
          // A call that fails promises nothing.
          if (!(await shows.get(show).call("book", seat, guest))) return;
          eventually("a confirmed seat is kept", async () => (await shows.get(show).call("seats"))[seat] === guest);
        }),
      );
    },
  });
});
