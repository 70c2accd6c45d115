import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { pino } from "pino";
import { createSystem } from "troupe";
import { supervisor } from "troupe/behaviors";
import { onThread } from "troupe/threads";
import { failure } from "../../core/test/support.js";
import { nextEvent, onEach, patient, threaded, workers } from "./support.js";

// In a program of its own, since Jest kills a worker on whose standard error V8 reports a full heap, even a child's.
test.each(["onThread", "onProcess"])("%s: a leak into a Map ends only its worker", async (on) => {
  const program = `
    import { createSystem } from "troupe";
    import { ${on} } from "troupe/threads";
    const system = createSystem();
    const probe = await system.start(${on}(${JSON.stringify(workers)}, { heapLimit: 64 }).Probe());
    try {
      for (;;) await probe.with({ timeout: Infinity }).call("leak");
    } catch ({ cause }) {
      console.log("ended:", cause.kind, cause.actor);
    }
    await system.shutdown();`;
  const cwd = fileURLToPath(new URL("../../..", import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, ["--input-type=module", "--eval", program], { cwd });
  expect(stdout).toMatch(/^ended: heap-limit Probe$/m);
});

threaded("a synchronous loop that fills a Map in a small heap ends only its thread", async (system) => {
  for (const kind of ["text", "objects"]) {
    const probe = patient(await system.start(onThread(workers, { heapLimit: 32, watchdog: 60_000 }).Probe()));
    expect((await failure(probe.call("leakAtOnce", kind))).cause).toMatchObject({ kind: "heap-limit" });
  }
});

threaded("garbage does not count toward a thread's heap limit", async (system) => {
  const probe = patient(await system.start(onThread(workers, { heapLimit: 36 }).Probe()));
  for (let i = 0; i < 20; i++) expect(await probe.call("churn")).toBe(200);
});

onEach(
  "with contain, a stray error on a worker ends only its actor",
  async (system, { on, shared }) => {
    const { Probe } = on(workers, shared());
    const [one, other] = [await system.start(Probe()), await system.start(Probe())];
    expect((await failure(patient(one).call("throwLater"))).cause).toBeInstanceOf(SyntaxError);
    expect((await failure(patient(other).call("exit"))).cause).toMatchObject({ kind: "exit", exitCode: 3 });
  },
  { contain: true },
);

onEach(
  "a supervisor ignores the death of a descendant on a worker that has linked to it",
  async (system, { on, kind }) => {
    const { Deep, Nest, Probe } = on(workers);
    const middle = supervisor({ children: { deep: Deep(), nest: Nest(kind) } });
    const app = await system.start(supervisor({ name: "app", children: { middle } }));
    const { deep, nest } = app.children.middle.children;
    const { leaf } = deep.children.inner.children;
    const instance = (await app.getChild("middle")).instance;
    for (const [ref, how] of [
      [leaf, "crash"],
      [nest.children.leaf, "crash"],
      [leaf, "exit"],
    ]) {
      for (const above of [app, app.children.middle]) await patient(ref).call("link", above);
      const restart = nextEvent(system, "restart");
      await failure(patient(ref).call(how));
      await restart;
      await patient(ref).call("seen");
    }
    expect([app.alive, instance.alive]).toEqual([true, true]);

    // A name that looks like a descendant's does not make one.
    const outsider = patient(await system.start(Probe().with({ name: "app/middle/deep/inner/leaf" })));
    await outsider.call("link", app);
    await failure(outsider.call("crash"));
    await failure(app.join());
  },
);

onEach("a worker's line keeps its level, whatever its fields are", async (system, { on, lines }) => {
  const probe = patient(await system.start(on(workers).Probe()));
  for (const level of ["fatal", "silent", "child", 10]) await probe.call("log", { level }, "noted");
  await probe.call("log", { troupeReport: null }, "odd");
  expect(lines.map(({ level, _level }) => [level, _level])).toEqual([
    [30, "fatal"],
    [30, "silent"],
    [30, "child"],
    [30, 10],
    [30, undefined],
  ]);
});

test("a worker's line is written without the field whose serializer throws", async () => {
  const lines = [];
  const serializers = { at: (date) => date.getTime() };
  const system = createSystem({ logger: pino({ serializers }, { write: (line) => lines.push(JSON.parse(line)) }) });
  await patient(await system.start(onThread(workers).Probe())).call("logDate");
  await system.shutdown();
  expect(lines).toMatchObject([
    { msg: "visited", other: 1, serializerThrew: { at: expect.stringMatching(/getTime/) } },
  ]);
  expect(lines[0]).not.toHaveProperty("at");
});
