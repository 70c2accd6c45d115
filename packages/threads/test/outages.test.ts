import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { genServer, healthOf, supervisor } from "troupe/behaviors";
import { onProcess, onThread } from "troupe/threads";
import { Saver } from "./fixtures/outages.js";
import { patient, threaded } from "./support.js";

const module = new URL("fixtures/outages.js", import.meta.url);
const { Worker, Keeper, Retrying, Fragile } = onThread(module);
const child = async (system, spec) => (await system.start(supervisor({ children: { spec } }))).children.spec;
const codeOr = (future) => future.catch((error) => error.code);

for (const [where, on] of [
  ["thread", onThread],
  ["process", onProcess],
]) {
  threaded(`a shutdown runs every terminate, whatever is linked across a ${where}`, async (system, { events }) => {
    const saved = [];
    const log = await system.start(genServer({ calls: { work: (_, name) => void saved.push(name) } })());
    const [here, there] = [(name) => Saver([log, name]), (name) => on(module).Saver([log, name])];
    const children = { a: there("a"), b: here("b"), c: there("c"), d: there("d"), e: here("e") };
    const { a, b, c, d, e } = (await system.start(supervisor({ children }))).children;
    for (const other of [b, c, d, e]) await patient(a).call("link", other);
    await patient(c).call("link", d);
    await system.shutdown();
    expect([saved.join(""), events("restart")]).toEqual(["edcba", []]);
  });

  threaded(`a send that a stopping server accepts in a ${where} is reported`, async (system, { events }) => {
    const worker = await system.start(on(module).Worker());
    const stopped = worker.stop();
    expect(worker.send("late")).toBe(true);
    await stopped;
    expect(events("dead-letter").map(({ message }) => message)).toEqual(["late"]);
  });

  threaded(`keep holds for mail that was postponed in a ${where}`, async (system, { events }) => {
    const gate = await child(
      system,
      on(module)
        .Gate()
        .with({ mailbox: { keep: true } }),
    );
    gate.send("a");
    const call = patient(gate).call("note", "b");
    gate.cast("note", "c");
    for (const name of ["crash", "crash", "open"]) gate.cast(name);
    gate.send("d");
    expect([await call, await patient(gate).call("seen")]).toEqual([2, ["a", "b", "c", "d"]]);
    expect([events("restart").length, events("dead-letter")]).toEqual([2, []]);
  });

  threaded(`keep outlasts a crash, and the death of the ${where}`, async (system) => {
    const worker = await child(
      system,
      on(module)
        .Worker()
        .with({ mailbox: { keep: true } }),
    );
    const calls = ["bad", 1, "fatal", 2].map((item) => codeOr(patient(worker).call("work", item)));
    const later = Array.from({ length: 100 }, (_, index) => [index]);
    const sent = structuredClone(later);
    for (const item of later) worker.cast("work", item);
    later[0].push("changed after it was sent");
    expect(await patient(worker).call("seen")).toEqual([2, ...sent]);
    expect(await Promise.all(calls)).toEqual(["exited", 1, "exited", 2]);
  });
}

threaded("keep that the module sets holds too, with its bound", async (system, { events }) => {
  const worker = await child(system, Keeper());
  for (const item of ["bad", ...Array(20).keys()]) expect(await worker.sendWhenReady(item)).toBe(true);
  await worker.sendWhenReady(20);
  await worker.sendWhenReady(21);
  let seen;
  while ((seen = await codeOr(patient(worker).call("seen"))) === "full") await new Promise(setImmediate);
  expect(seen).toEqual([...Array(22).keys()]);
  expect(events("dead-letter").filter(({ message }) => typeof message === "number")).toEqual([]);
});

threaded("with keep, a stop waits for the mail before it, and later casts are refused", async (system) => {
  const worker = await system.start(Worker().with({ mailbox: { keep: true } }));
  const calls = [1, 2, 3].map((item) => patient(worker).call("work", item));
  const stopped = worker.stop();
  expect(worker.cast("work", 4)).toBe(false);
  expect(await Promise.all(calls)).toEqual([1, 2, 3]);
  await stopped;
});

for (const keep of [false, true]) {
  threaded(`an expired call is dropped, and reported once (keep: ${keep})`, async (system, { events }) => {
    const worker = await child(system, Worker().with({ mailbox: { expired: "drop", keep } }));
    const busy = patient(worker).call("wait", 200);
    const abort = new AbortController();
    const aborted = worker.with({ signal: abort.signal }).call("work", "aborted");
    abort.abort();
    await Promise.allSettled([aborted, busy, worker.with({ timeout: 0 }).call("work", "late")]);
    expect(await patient(worker).call("seen")).toEqual([]);
    expect(events("dead-letter").map(({ cause }) => cause)).toEqual(["expired", "expired"]);
  });
}

threaded("retry that the module sets covers the first start", async (system) => {
  const folder = mkdtempSync(join(tmpdir(), "troupe-"));
  try {
    const db = await child(system, Retrying(join(folder, "up")));
    expect(healthOf(db).ready).toBe(false);
    writeFileSync(join(folder, "up"), "");
    expect([await patient(db).call("ping"), healthOf(db).ready]).toEqual(["pong", true]);
  } finally {
    rmSync(folder, { recursive: true });
  }
});

threaded("a transient subtree that gave up on its thread is not ready", async (system) => {
  const app = await system.start(
    supervisor({ name: "app", children: { sub: Fragile().with({ restart: "transient" }) } }),
  );
  const ended = codeOr(app.children.sub.join());
  app.children.sub.children.worker.cast("work", "bad");
  await ended;
  expect((await app.getChild("sub")).status).toBe("stopped");
  expect(healthOf(app).unready).toEqual(["app/sub"]);
});

threaded("a subtree that is released from a thread keeps its children", async (system) => {
  const app = await system.start(supervisor({ children: { mid: supervisor({ children: { sub: Fragile() } }) } }));
  const { mid } = app.children;
  const released = await mid.releaseChild("sub");
  await released.children.worker.call("work", "old");
  await mid.stop();
  await mid.listChildren();
  const workers = [released, mid.children.sub].map(({ children }) => patient(children.worker));
  expect(await Promise.all(workers.map((worker) => worker.call("seen")))).toEqual([["old"], []]);
});
