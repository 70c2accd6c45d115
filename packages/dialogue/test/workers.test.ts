import { threadId } from "node:worker_threads";
import { company } from "troupe/dialogue";
import { failure } from "../../core/test/support.js";
import { createFlag, threaded } from "../../threads/test/support.js";
import { drain, module, playOnThreads, thrown } from "./support.js";

async function threadsOf({ Actor, idle }, inbox) {
  Actor(0).yell(["where"]);
  await idle();
  return drain(inbox).sort((a, b) => a.id - b.id);
}

/** Numbers threads by their first appearance, with 0 for this one. */
function pattern(places) {
  const known = [...new Set([threadId, ...places.map((place) => place.threadId)])];
  return places.map((place) => known.indexOf(place.threadId));
}

playOnThreads("pinned handlers run on their worker, started when needed", {}, async (stage, { inbox, events }) => {
  const witness = [["witness", inbox.ref]];
  const root = stage.Actor(witness);
  const workers = () => events("spawn").filter(({ ref }) => ref.name.endsWith("/thread"));
  await stage.idle();
  expect(workers()).toEqual([]);
  const [pinned] = [2, 4, 2].map((worker) => root.child(witness, worker));
  pinned.child(witness);
  expect(pattern(await threadsOf(stage, inbox))).toEqual([0, 1, 2, 1, 0]);
  expect(workers().map(({ ref }) => ref.name)).toEqual(["company/worker2/thread", "company/worker4/thread"]);

  for (const call of [["send", ["note"]], ["probe", 1, "count"], ["load"], ["unload"]]) {
    expect(() => pinned[call[0]](...call.slice(1))).toThrow(`on worker 2, and ${call[0]} works only there`);
  }
  stage.Director([1, "send", ["note", "wrong"]], 4);
  stage.Director([1, "send", ["note", "right"]], 2);
  pinned.remove();
  expect(root.children()).toEqual([1, 2, 3]);
  await stage.idle();
  expect([root.children(), drain(inbox)]).toEqual([[2, 3], [[1, "right"]]]);
});

playOnThreads("spread deals actors out", { spread: true, mainThread: true, workers: 2 }, async (stage, { inbox }) => {
  for (let i = 0; i < 4; i++) stage.Actor([[module, inbox.ref]]);
  stage.Actor([["witness", inbox.ref], [() => ({})]]);
  stage.Actor([["witness", inbox.ref]], 0, 1).send(["note"]);
  expect(drain(inbox)).toEqual([[5]]);
  expect(pattern(await threadsOf(stage, inbox))).toEqual([0, 1, 0, 1, 0, 0]);
});

playOnThreads("a pinned script asks about the tree, makes children and uses tones", {}, async (stage, { inbox }) => {
  const root = stage.Actor([["witness", inbox.ref]]);
  const puppet = root.child([["puppet", inbox.ref]], 1);
  const run = async (code) => {
    puppet.async("send", ["run", String(code)]);
    await stage.idle();
    return drain(inbox);
  };
  const family = ({ actor, Actor }, inbox) => {
    const near = actor.child([["witness", inbox]], 1);
    const far = Actor([["witness", inbox]], actor);
    near.send(["note", "at once"]);
    far.bench();
    const without = actor.children();
    far.join();
    return [without, actor.children(), actor.audience("say"), near.parent() === Actor(1), near.probe(1, "count")];
  };
  expect(await run(family)).toEqual([
    [2, "at once"],
    [[2], [2, 3], [0, 1], true, 0],
  ]);
  expect((await run(({ actor }) => (actor.yell(["note"]), ["yelled"]))).sort()).toEqual([
    [0, 1],
    [2, 1],
    [3, 1],
    ["yelled"],
  ]);
  expect(await run(({ actor }) => actor.parent().ref)).toEqual([root.ref]);
  expect(await run(({ actor }) => actor.join())).toMatchObject([{ name: "TroupeError", code: "running" }]);
  expect(await run(({ Actor }) => Actor(0).send(["note"]))).toMatchObject([{ code: "invalid-argument" }]);
  expect(await run(({ actor }) => actor.say(["note", actor]))).toMatchObject([{ code: "unserializable" }]);
});

playOnThreads("a tone crosses once, in order, and idle waits for it", {}, async (stage, { inbox, lines }) => {
  const root = stage.Actor([]);
  const [first] = [1, 1, 1, 2, 2].map((worker) => root.child([["witness", inbox.ref]], worker));
  root.yell(["copy", {}]);
  await stage.idle();
  expect(drain(inbox)).toHaveLength(2);

  for (const value of [1, 2]) first.async("send", ["slowly", value]);
  await stage.idle();
  expect(drain(inbox).map(([, ...step]) => step.join(" "))).toEqual(["begin 1", "end 1", "begin 2", "end 2"]);

  first.think(["note", () => {}]);
  await stage.idle();
  expect(lines).toMatchObject([{ cause: "unserializable" }]);
});

playOnThreads("a bench stops mail that has crossed already", {}, async (stage, { inbox }) => {
  const { flag, raise } = createFlag();
  const actor = stage.Actor([["witness", inbox.ref]], -1, 1);
  actor.think(["block", flag]);
  actor.think(["note"]);
  await inbox.receive();
  actor.bench();
  raise();
  await stage.idle();
  expect(drain(inbox)).toEqual([]);
});

playOnThreads("a worker that dies in mid-conversation is restarted", {}, async (stage, { inbox, events }) => {
  const witness = [["witness", inbox.ref]];
  const root = stage.Actor(witness);
  const pinned = root.child(witness, 1);
  pinned.child(witness, 1);
  const [before, drawing, { ref }] = [await threadsOf(stage, inbox), stage.visualize(0, "yell"), pinned];

  root.whisper(pinned, ["volley", Infinity]);
  for (let i = 0; i < 20; i++) await inbox.receive();
  // The ball may be on this side at that moment, and so the root drops it.
  root
    .child([[({ actor }) => ({ kill: () => (pinned.think(["die"]), root.async("unload"), actor.remove()) })]])
    .think(["kill"]);
  await stage.idle();
  root.load("all");
  drain(inbox);

  const after = await threadsOf(stage, inbox);
  expect(after.slice(1)).toMatchObject([1, 2].map((id) => ({ id, count: 1, reloaded: true })));
  expect(pattern([...before, ...after])).toEqual([0, 1, 1, 0, 2, 2]);
  expect([stage.visualize(0, "yell"), ref.alive, events("restart").length]).toEqual([drawing, true, 1]);
  root.whisper(pinned, ["volley", 2]);
  await stage.idle();
  expect(drain(inbox)).toEqual([
    [1, 2],
    [0, 1],
    [1, 0],
  ]);
});

playOnThreads(
  "a worker beyond its limit ends the company",
  { threads: { restartLimit: { max: 0 } } },
  async (stage) => {
    stage.Actor([["witness"]], -1, 1).think(["die"]);
    expect(await failure(stage.idle())).toMatchObject({ code: "exited" });
    expect(await failure(stage.join())).toMatchObject({ cause: "shutdown" });
  },
);

playOnThreads(
  "a pinned script is reloaded, up to its limit",
  { reload: { restartLimit: { max: 1 } } },
  async (stage, { inbox }) => {
    const actor = stage.Actor([["witness", inbox.ref]], -1, 1);
    for (const name of ["fail", "where", "fail"]) actor.think([name]);
    expect(await failure(stage.join())).toMatchObject({ cause: "shutdown" });
    expect(drain(inbox)).toMatchObject([{ reloaded: true }]);
  },
);

playOnThreads(
  "a storm of yells between threads ends in an error",
  { limits: { actions: 100 } },
  async (stage, { lines }) => {
    for (let i = 0; i < 3; i++) stage.Actor([["witness"]], -1, 1);
    stage.Actor(0).yell(["echo"]);
    await stage.idle();
    expect(lines[0].err.code).toBe("full");
  },
);

for (const how of ["remove", "stop"]) {
  playOnThreads(`at a ${how}, descendants end first across threads`, {}, async (stage, { inbox }) => {
    let parent = -1;
    for (const worker of [undefined, 1, undefined, 1]) parent = stage.Actor([["tidy", inbox.ref, 2]], parent, worker);
    for (let i = 0; i < 4; i++) await inbox.receive();
    await (how === "stop" ? stage.stop() : (stage.Actor(0).remove(), stage.idle()));
    expect(drain(inbox)).toEqual([3, 2, 1, 0].flatMap((id) => [`closing ${id}`, `closed ${id}`]));
  });
}

playOnThreads("manual load holds on a worker", { manualLoad: true }, async (stage, { inbox, lines }) => {
  const actor = stage.Actor([["witness", inbox.ref]], -1, 1);
  for (const call of [["send", ["note", 1]], ["load"], ["send", ["note", 2]]]) actor.async(...call);
  await stage.idle();
  expect([drain(inbox), lines.map((line) => line.err.code)]).toEqual([[[0, 2]], ["unhandled"]]);
});

threaded("a module that is missing, or has no such script, is named", async (system, { lines }) => {
  const missing = new URL("missing.js", module);
  const starting = (url) => failure(system.start(company({ scripts: { room: url } })));
  expect((await starting(missing)).message).toContain(`${missing.href} could not be loaded`);
  expect((await starting(new URL("../../src/company/slots.ts", module))).message).toContain(
    'exports no script as "room"',
  );
  const { Actor, idle } = await system.start(company());
  const actor = Actor([[missing]]);
  Actor([[missing]], actor, 1);
  await idle();
  expect([thrown(() => actor.load(1)).code, lines.at(-1).actor]).toEqual(["not-found", "company/1"]);
});

playOnThreads("a chain of yells is counted on a worker too", { limits: { chain: 20 } }, async (stage, { inbox }) => {
  let heard = 0;
  const root = stage.Actor([[() => ({ echo: () => void heard++ })]]);
  root.child([["witness", inbox.ref]], 1);
  root.yell(["echo"]);
  await stage.idle();
  expect(heard).toBe(20);
});

playOnThreads("a definition that cannot cross is refused, and uses no id", {}, async ({ Actor }) => {
  const error = thrown(() => Actor([["witness", { map: new URL("file:///tiles.json") }]], -1, 1));
  expect([error.code, error.message]).toEqual(["unserializable", expect.stringContaining("class URL at 0.1.map")]);
  expect(Actor([]).id()).toBe(0);
});

playOnThreads("a removal or an unload holds though its worker dies first", {}, async (stage, { inbox }) => {
  const root = stage.Actor([]);
  const [killer, removed, unloaded] = [1, 2, 3].map(() => root.child([["witness", inbox.ref]], 1));
  await stage.idle();
  killer.think(["die"]);
  removed.remove();
  unloaded.async("unload");
  await stage.idle();
  expect(root.children()).toEqual([1, 3]);
  expect((await threadsOf(stage, inbox)).map(({ id }) => id)).toEqual([1]);
});

playOnThreads(
  "a new worker loads just what the dead one had loaded",
  { manualLoad: true },
  async (stage, { inbox }) => {
    const root = stage.Actor([]);
    const [killer, never, unloaded, failed] = [1, 2, 3, 4].map(() => root.child([["witness", inbox.ref]], 1));
    for (const actor of [killer, unloaded, failed]) actor.async("load");
    unloaded.async("unload");
    failed.think(["fail"]);
    await stage.idle();
    killer.think(["die"]);
    await stage.idle();
    expect(await threadsOf(stage, inbox)).toMatchObject([{ id: 1, reloaded: true }]);
    for (const actor of [never, unloaded, failed]) actor.async("load");
    expect(await threadsOf(stage, inbox)).toMatchObject([{ id: 1 }, { id: 2, reloaded: false }]);
  },
);

playOnThreads("the watchdog names the stuck actor", { threads: { watchdog: 1000 } }, async (stage, seen) => {
  stage.Actor([]).child([["puppet", seen.inbox.ref]], 1);
  stage.Actor(0).yell(["run", "() => { for (;;); }"]);
  await stage.idle();
  expect(seen.events("crash")[0].reason).toMatchObject({ kind: "stuck", actor: "company/1" });
});
