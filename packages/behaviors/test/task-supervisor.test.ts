import { AsyncLocalStorage } from "node:async_hooks";
import { sleep } from "effection";
import { createName } from "troupe";
import { actor, supervisor, task, taskSupervisor } from "troupe/behaviors";
import { boom, codeOr, explode, pause, virtual } from "./virtual.js";

/** A job that runs until it is aborted, and then takes `ms` to end. */
const lingering = (ms) => (signal) =>
  new Promise((resolve) => signal.addEventListener("abort", () => setTimeout(resolve, ms)));

virtual("a job can be plain, async, a generator or a spec, and its failure is its caller's alone", async (system) => {
  const jobs = await system.start(taskSupervisor());
  const results = [
    () => [1],
    async () => (await pause(5), 2),
    function* () {
      yield* sleep(5);
      return 3;
    },
    actor(function* (self) {
      return self.ref.name;
    }),
    explode,
    async () => (await pause(1), explode()),
  ].map((job) => codeOr(jobs.run(job)));
  expect(await Promise.all(results)).toEqual([[1], 2, 3, "task-supervisor/4", boom, boom]);
  expect(await jobs.countJobs()).toEqual({ running: 0, waiting: 0 });
});

virtual("no more than the concurrency run at once, by priority and then by age", async (system) => {
  const jobs = await system.start(taskSupervisor({ concurrency: 2 }));
  const starts = [];
  const run = (name, priority) => jobs.run(() => (starts.push(`${name}@${system.now()}`), pause(10)), { priority });
  const all = [run("a"), run("b"), run("c"), run("d", -1), run("e", 5), run("f")];
  expect(await jobs.countJobs()).toEqual({ running: 2, waiting: 4 });
  await Promise.all(all);
  expect(starts).toEqual(["a@0", "b@0", "e@10", "c@10", "f@20", "d@20"]);
});

virtual(
  "a timeout counts from the job's start, and the job keeps its place until it has really ended",
  async (system) => {
    const jobs = await system.start(taskSupervisor({ concurrency: 1, timeout: 100 }));
    jobs.run(() => pause(500), { timeout: Infinity });
    const late = jobs.run(lingering(50));
    const next = jobs.run(() => system.now());
    expect([await codeOr(late), system.now(), await next]).toEqual(["timeout", 600, 650]);
  },
);

virtual("a job that ignores its signal loses its place at its stopTimeout", async (system) => {
  const jobs = await system.start(taskSupervisor({ concurrency: 1 }));
  jobs.run(task(() => new Promise(() => {})).with({ stopTimeout: 30 }), { timeout: 10 });
  expect(await jobs.run(() => system.now())).toBe(40);
});

virtual("cancelling stops a running job, and a waiting one never starts and makes room", async (system) => {
  const jobs = await system.start(taskSupervisor({ concurrency: 1, size: 1 }));
  const [first, second] = [new AbortController(), new AbortController()];
  let started = 0;
  const running = codeOr(jobs.run(lingering(5), { signal: first.signal }));
  const waiting = codeOr(jobs.run(() => started++, { signal: second.signal }));
  expect(await codeOr(jobs.run(() => started++))).toBe("full");
  await system.runUntilIdle();
  second.abort("second");
  expect(await codeOr(jobs.run(() => started++, { signal: second.signal }))).toBe("second");
  const last = jobs.run(() => system.now());
  first.abort("first");
  expect([await running, await waiting, await last, started]).toEqual(["first", "second", 5, 0]);
});

for (const [how, code] of [
  ["stop", "cancelled"],
  ["kill", "exited"],
]) {
  virtual(`after a ${how} with running and queued work, every caller has an answer or an error`, async (system) => {
    const { jobs } = (await system.start(supervisor({ children: { jobs: taskSupervisor({ concurrency: 2 }) } })))
      .children;
    let started = 0;
    const queued = () => started++;
    const calls = [() => "done", lingering(5), lingering(5), queued, queued].map((job) => codeOr(jobs.run(job)));
    await system.runUntilIdle();
    jobs[how]();
    expect(await Promise.all(calls)).toEqual(["done", code, code, code, code]);
    expect([await jobs.run(() => system.now()), started]).toEqual([5, 0]);
  });
}

virtual("a job that cannot start fails, and frees its place", async (system) => {
  const register = createName("taken");
  system.probe({ register });
  const jobs = await system.start(taskSupervisor({ concurrency: 1 }));
  expect(await codeOr(jobs.run(task(() => 1).with({ register })))).toBe("duplicate");
  expect(await jobs.run(() => 2)).toBe(2);
  expect(() => jobs.run(Promise.resolve())).toThrow("must be a function");
  expect(() => jobs.run(explode, { priority: NaN })).toThrow("priority must be a finite number");
  expect(() => jobs.run(explode, { timeout: -1 })).toThrow("timeout must be");
  expect(() => taskSupervisor({ concurrency: 0 })).toThrow("concurrency must be");
});

const storage = new AsyncLocalStorage();

virtual(
  "a job that has waited runs in its own caller's request context",
  async (system) => {
    const jobs = await system.start(taskSupervisor({ concurrency: 1 }));
    const ask = (id) => storage.run(id, () => jobs.run(async () => (await null, storage.getStore())));
    expect(await Promise.all(["a", "b", "c"].map(ask))).toEqual(["a", "b", "c"]);
  },
  { context: { storage } },
);
