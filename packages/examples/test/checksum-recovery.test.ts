import fc from "fast-check";
import { simulate } from "troupe/testing";
import { Crew } from "../src/checksum/crew.js";
import { Worker } from "../src/checksum/worker.js";

const search = { runs: Number(process.env.SIMULATION_RUNS ?? 200), seed: Number(process.env.SIMULATION_SEED ?? 1) };

const workload = fc.record({
  size: fc.integer({ min: 1, max: 4 }),
  /** For each file, how long it takes to read, and how long its client waits. */
  files: fc.array(fc.record({ ms: fc.nat(200), timeout: fc.constantFrom(Infinity, Infinity, 50) })),
});

/** Starts the crew on files that exist only as delays. `reading` holds the files that living workers have open. */
async function startCrew(system, { size, files }, reading = []) {
  const digest = (file, signal) =>
    new Promise((resolve, reject) => {
      const close = (settle) => {
        clearTimeout(timer);
        signal.removeEventListener("abort", abort);
        reading.splice(reading.indexOf(file), 1);
        settle();
      };
      const abort = () => close(() => reject(signal.reason));
      const timer = setTimeout(close, files[file].ms, () => resolve({ digest: `digest of ${file}` }));
      signal.addEventListener("abort", abort);
      reading.push(file);
    });
  return (await system.start(Crew(size, (queue) => Worker(queue, digest)))).children.queue;
}

test("whatever happens to the workers, each client gets its own digest, and no file is read twice at once", async () => {
  const result = await simulate({
    ...search,
    workload,
    faults: { actors: [/worker\d/], max: 10 },
    async run({ system, always }, given) {
      const reading = [];
      const queue = await startCrew(system, given, reading);
      always("one worker for each file", () => new Set(reading).size === reading.length);
      always("no more files than workers", () => reading.length <= given.size);
      const submit = async ({ timeout }, i) => {
        const call = queue.with({ timeout }).call("submit", String(i));
        const outcome = await call.catch((error) => error.code);
        if (outcome !== "timeout") expect(outcome).toEqual({ digest: `digest of ${i}` });
      };
      await Promise.all(given.files.map(submit));
    },
  });
  expect(result.faults.kill).toBeGreaterThan(0);
});

test("when the queue fails too, every client is told, and one that asks again is served", async () => {
  const result = await simulate({
    ...search,
    workload,
    async run({ system }, given) {
      const queue = await startCrew(system, given);
      const submit = (file) =>
        queue
          .with({ timeout: Infinity })
          .call("submit", file)
          .catch((error) => (error.code === "exited" ? submit(file) : Promise.reject(error)));
      const files = Object.keys(given.files);
      expect(await Promise.all(files.map(submit))).toEqual(files.map((file) => ({ digest: `digest of ${file}` })));
    },
  });
  expect(result.faults["crash-after"]).toBeGreaterThan(0);
  expect(result.gaveUp).toBeLessThan(result.runs / 4);
});
