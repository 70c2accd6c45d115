import { kernelOf } from "#core";
import { supervisor } from "troupe/behaviors";
import { createMetrics, inspector } from "troupe/inspector";
import { onProcess, onThread } from "troupe/threads";
import { failure } from "../../core/test/support.js";
import { Probes } from "../src/live/probes.js";
import { crash, eachSystem, server } from "./support.js";

let system;
eachSystem((made) => (system = made));

const { Tree } = onThread(new URL("thread-children.js", import.meta.url));
const start = () => system.start(supervisor({ name: "app", children: { near: server(), far: Tree() } }));
const childrenOfApp = async (timeout) => (await system.snapshot({ timeout })).actors[0].children;

test("a snapshot reaches into a thread, and does not wait for one that is stuck", async () => {
  const { leaf } = (await start()).children.far.children;
  await crash(leaf);
  const [near, far] = await childrenOfApp(Infinity);
  expect(far).toMatchObject({
    name: "app/far",
    role: "supervisor",
    children: [{ name: "app/far/leaf", thread: far.thread, restarts: 1, lastCrash: { reason: "Error: boom" } }],
  });
  expect(far.thread).not.toBe(near.thread);

  const flags = new Int32Array(new SharedArrayBuffer(8));
  leaf.cast("block", flags);
  await Atomics.waitAsync(flags, 0, 0).value;
  const stuck = await childrenOfApp(1);
  Atomics.store(flags, 1, 1);
  Atomics.notify(flags, 1);
  expect(stuck.map(({ status }) => status)).toEqual(["running", "unresponsive"]);
});

test("metrics count a crash on a thread under its own path", async () => {
  const { registry } = createMetrics(system);
  const { leaf } = (await start()).children.far.children;
  await childrenOfApp(Infinity);
  await crash(leaf);
  await childrenOfApp(Infinity);
  const text = await registry.metrics();
  expect(text).toContain('troupe_crashes_total{path="app/far/leaf"} 1');
  expect(text).toContain('troupe_restarts_total{path="app/far/leaf"} 1');
});

test("the inspector reads a state on a thread, and can kill the thread's child", async () => {
  const app = await start();
  const token = "0123456789abcdef";
  const url = await (await system.start(inspector({ token, contents: true, control: true }))).call("url");
  const headers = { authorization: `Bearer ${token}` };
  /** On a loaded machine the thread may miss a snapshot, so this asks until it is in one. */
  async function ask(path, isAnswer, method = "GET") {
    for (;;) {
      const response = await fetch(`${url}/api/${path}`, { headers, method });
      const answer = response.ok ? await response.json() : undefined;
      if (response.ok && isAnswer(answer)) return answer;
    }
  }
  const [far, leaf] = (await ask("view?filter=app/far", ({ busiest }) => busiest.length === 2)).busiest;
  expect(await ask(`contents?key=${leaf.key}`, Boolean)).toMatchObject({ state: { where: "far away" } });
  const death = failure(app.children.far.join());
  await ask(`kill?key=${far.key}&id=${far.id}`, () => true, "POST");
  expect(await death).toMatchObject({ cause: "killed" });
});

test.each([
  ["thread", onThread],
  ["process", onProcess],
])("Time and Trace show the calls to an actor on a %s, and its crash", async (_, place) => {
  const { Leaf } = place(new URL("thread-children.js", import.meta.url));
  const { far } = (await system.start(supervisor({ name: "app", children: { far: Leaf() } }))).children;
  const probes = new Probes(kernelOf(system), false);
  // A probe ends unless it is read, as a page does.
  const reading = setInterval(() => probes.profile() && probes.sequence("app/far", true), 100);
  try {
    probes.profile();
    probes.sequence("app/far", true);
    await far.call("ping");
    const row = probes.profile().rows.find(({ path }) => path === "app/far");
    expect(row).toMatchObject({ messages: 1, running: undefined });
    expect(row.busy).toBeGreaterThan(0);

    await failure(far.call("crash"));
    const { steps } = probes.sequence("app/far", true);
    expect(steps.slice(0, 5).map(({ kind, label }) => `${kind} ${label.split(",")[0]}`)).toEqual([
      "call ping",
      "reply ping",
      "call crash",
      "crash crashed: Error: boom",
      "failure crash failed: exited",
    ]);
  } finally {
    clearInterval(reading);
    probes.close();
  }
});
