import { genServer, supervisor } from "troupe/behaviors";
import { idle } from "../../core/test/support.js";
import { cast } from "./supervisor-support.js";
import { boom, codeOr, explode, virtual } from "./virtual.js";

const backoff = { initial: 100, jitter: 0 };
const statuses = async (tree) => (await tree.listChildren()).map(({ status }) => status);

for (const strategy of ["rest-for-one", "one-for-all"]) {
  virtual(`terminating a child in backoff starts the siblings that it held back (${strategy})`, async (system) => {
    const { child } = cast();
    const tree = await system.start(supervisor({ strategy, backoff, children: { a: child("a"), b: child("b") } }));
    tree.children.a.cast("crash");
    await system.advance(50);
    expect(await statuses(tree)).toEqual(["restarting", "restarting"]);
    await tree.terminateChild("a");
    expect(await statuses(tree)).toEqual(["stopped", "running"]);
  });
}

virtual("a child that is terminated in backoff and started by hand has no delay left over", async (system) => {
  const { child } = cast();
  const tree = await system.start(
    supervisor({ children: { a: child("a").with({ backoff }), b: child("b") }, strategy: "one-for-all" }),
  );
  tree.children.a.cast("crash");
  await system.advance(10);
  await tree.terminateChild("a");
  await tree.restartChild("a");
  tree.children.b.cast("crash");
  await system.advance(10);
  expect(await statuses(tree)).toEqual(["running", "running"]);
});

for (const descendant of ["child", "grandchild"]) {
  virtual(`a ${descendant} that is linked to a supervisor is restarted, and does not end it`, async (system) => {
    const { child, notes } = cast();
    const inner = supervisor({ children: { grandchild: child("grandchild") } });
    const tree = await system.start(supervisor({ children: { child: child("child"), inner } }));
    const ref = tree.children[descendant] ?? tree.children.inner.children[descendant];
    await ref.call("run", ({ self }) => self.link(tree));
    notes.length = 0;
    ref.cast("crash");
    await system.runUntilIdle();
    expect([tree.alive, notes]).toEqual([true, [`start ${descendant}`]]);
  });
}

virtual("a linked outsider ends a supervisor by failing, but not by returning", async (system) => {
  const tree = await system.start(supervisor({ children: { a: cast().child("a") } }));
  const [returns, fails] = [system.inbox(), system.spawn(idle)];
  returns.link(tree);
  system.link(fails, tree);
  await returns.ref.stop({ reason: "normal" });
  await system.runUntilIdle();
  expect(tree.alive).toBe(true);
  fails.kill();
  await system.runUntilIdle();
  expect(tree.alive).toBe(false);
});

virtual("one long run resets the backoff once, and failed starts after it lengthen it", async (system, events) => {
  let failures = 0;
  const a = cast().child("a", { init: () => failures-- > 0 && explode() });
  const tree = await system.start(supervisor({ backoff, restartLimit: { max: 10 }, children: { a } }));
  await system.advance(60_000);
  failures = 3;
  tree.children.a.cast("crash");
  await system.advance(5000);
  expect(events("restart").map(({ delay }) => delay)).toEqual([100, 200, 400, 800]);
});

virtual("a child's own backoff replaces its supervisor's", async (system, events) => {
  const { child } = cast();
  const children = { a: child("a").with({ backoff: { initial: 7, jitter: 0 } }), b: child("b") };
  const tree = await system.start(supervisor({ backoff, children }));
  tree.children.a.cast("crash");
  tree.children.b.cast("crash");
  await system.advance(1000);
  expect(events("restart").map(({ delay }) => delay)).toEqual([7, 100]);
});

virtual("a child whose restartChild fails is stopped, refuses mail, and can be tried again", async (system) => {
  let broken = false;
  const tree = await system.start(
    supervisor({ children: { a: cast().child("a", { init: () => broken && explode() }) } }),
  );
  await tree.terminateChild("a");
  broken = true;
  expect(await codeOr(tree.restartChild("a"))).toBe(boom);
  expect(await statuses(tree)).toEqual(["stopped"]);
  expect(await codeOr(tree.children.a.call("run", () => 1))).toBe("noproc");
  broken = false;
  await tree.restartChild("a");
  expect(await statuses(tree)).toEqual(["running"]);
});

virtual("an init that calls into a subtree that must start after it fails at once with cycle", async (system) => {
  let leaf = undefined;
  let outcome;
  const First = genServer({
    *init() {
      try {
        if (leaf !== undefined) yield* leaf.call("run", () => 1);
      } catch (error) {
        outcome = error;
      }
    },
  });
  const inner = supervisor({ children: { leaf: cast().child("leaf") } });
  const tree = await system.start(
    supervisor({ name: "app", strategy: "rest-for-one", children: { first: First(), inner } }),
  );
  leaf = tree.children.inner.children.leaf;
  tree.children.first.kill();
  await system.runUntilIdle();
  expect(outcome).toMatchObject({
    code: "cycle",
    message: expect.stringContaining("app/inner/leaf is not running, and app cannot start it"),
  });
});

virtual("a restart stops the siblings youngest first, and starts them oldest first", async (system) => {
  const { child, notes } = cast();
  const children = { a: child("a"), b: child("b"), c: child("c") };
  const tree = await system.start(supervisor({ strategy: "one-for-all", children }));
  notes.length = 0;
  tree.children.a.cast("crash");
  await system.runUntilIdle();
  expect(notes).toEqual(["stop c", "stop b", "start a", "start b", "start c"]);
});

for (const [gap, survives] of [
  [999, false],
  [1000, true],
]) {
  virtual(`a restart ${gap} ms ago is ${survives ? "outside" : "inside"} a window of 1000 ms`, async (system) => {
    const restartLimit = { max: 1, within: 1000 };
    const tree = await system.start(supervisor({ restartLimit, children: { a: cast().child("a") } }));
    tree.children.a.cast("crash");
    await system.advance(gap);
    tree.children.a.cast("crash");
    await system.runUntilIdle();
    expect(tree.alive).toBe(survives);
  });
}
