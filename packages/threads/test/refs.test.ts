import { createName, isExit } from "troupe";
import { genServer, pool, supervisor } from "troupe/behaviors";
import { onThread, sharedThread, transfer } from "troupe/threads";
import { failure } from "../../core/test/support.js";
import { children, createFlag, module, patient, threaded } from "./support.js";

threaded("a server on a thread is called, cast and sent to in order, and is one ref on both sides", async (system) => {
  const inbox = system.inbox();
  const server = await system.start(children.Server({ count: 10, hello: inbox.ref }));
  expect(await inbox.receive()).toBe(server);
  expect(await server.call("self")).toBe(server);
  expect(await server.call("echo", inbox.ref)).toBe(inbox.ref);
  expect(await server.call("thread")).toBeGreaterThan(0);
  expect(await server.call("add", 5)).toBe(15);
  const numbers = Array.from({ length: 1000 }, (_, i) => i);
  for (const i of numbers) void (i % 2 ? server.send(i) : server.cast("note", i));
  expect(await server.call("seen")).toEqual(numbers);
  const asker = system.spawn(function* () {
    return yield* server.call("sender");
  });
  expect(await asker.join()).toBe(asker);
});

threaded("bodies and tasks give their results through join", async (system) => {
  const shared = onThread(module, sharedThread());
  const server = await system.start(shared.Server());
  const doubler = await system.start(shared.doubler());
  doubler.send(21);
  expect(await doubler.join()).toBe(42);
  expect(await doubler.join()).toBe(42);
  expect(await (await system.start(shared.Sum(1, 2, 3))).join()).toBe(6);
  expect(await (await system.start(shared.immediate())).join()).toEqual({ threadId: await server.call("thread") });
  expect(await failure((await system.start(shared.uncloneable())).join())).toMatchObject({ code: "unserializable" });
  const spawned = await server.call("spawn");
  spawned.send(4);
  expect(await spawned.join()).toBe(8);
  expect(spawned.alive).toBe(false);
  expect((await failure(system.start(shared.doubler(1)))).message).toMatch(/export a function that makes the child/);
});

threaded("workers talk to each other directly, and watch and link each other", async (system) => {
  const inbox = system.inbox();
  const spec = children.Server({ reportTo: inbox.ref });
  const [a, b, c] = await Promise.all([spec, spec, spec].map((one) => system.start(one)));
  // Each dials the other at once.
  expect(await Promise.all([a.call("send", b, 1, 2), b.call("send", a, 3, 4)])).toEqual([
    [true, true],
    [true, true],
  ]);
  expect(await a.call("call", b, "seen")).toEqual([1, 2]);
  expect(await b.call("call", a, "seen")).toEqual([3, 4]);
  expect(await a.call("call", b, "sender")).toBe(a);
  await a.call("watch", b);
  // The watch and the kill take different ports. This call follows the watch, so its reply shows that b has that.
  await a.call("call", b, "thread");
  system.link(b, c);
  const death = failure(c.join());
  await c.call("call", b, "thread");
  b.kill();
  const notice = await inbox.receive(isExit);
  expect([notice.from, notice.reason]).toEqual([b, "killed"]);
  expect((await death).cause).toBe("killed");
});

threaded("names are shared by all threads, and are freed with their owners", async (system) => {
  const inbox = system.inbox({ register: createName("early") });
  const a = await system.start(children.Server().with({ register: createName("a") }));
  const b = await system.start(children.Server());
  expect(system.lookup(createName("a"))).toBe(a);
  expect(await b.call("lookup", "early")).toBe(inbox.ref);
  expect(await b.call("lookup", "a")).toBe(a);
  const waiting = a.call("whereis", "b");
  await b.call("register", "b");
  expect(await waiting).toBe(b);
  expect(() => system.register(createName("b"), inbox.ref)).toThrow(/is taken/);
  await failure(b.call("die", "exit"));
  expect(system.lookup(createName("b"))).toBeUndefined();
  expect(await a.call("lookup", "b")).toBeUndefined();
});

threaded("of two threads that take one name at the same moment, the parent keeps it", async (system) => {
  const server = await system.start(children.Server());
  const { flag, raise } = createFlag();
  void patient(server).call("register", "prize", flag);
  await new Promise(setImmediate);
  const winner = system.inbox({ register: createName("prize") });
  raise();
  expect(await failure(server.join())).toMatchObject({ code: "duplicate" });
  expect(system.lookup(createName("prize"))).toBe(winner.ref);
});

threaded("the addresses of a subtree survive its restarts and its thread's", async (system, { events }) => {
  const Front = genServer({ init: (leaf) => leaf, calls: { add: ({ state }, by) => state.call("add", by) } });
  const app = await system.start(
    supervisor({ name: "app", children: { tree: children.Tree() } }).and(({ tree }) => ({
      front: Front(tree.children.inner.children.leaf),
    })),
  );
  const { tree, front } = app.children;
  const { leaf } = tree.children.inner.children;
  expect([leaf.name, Object.keys(tree.children), tree.children.other]).toEqual([
    "app/tree/inner/leaf",
    ["first", "inner"],
    undefined,
  ]);
  expect(await front.call("add", 2)).toBe(2);
  expect((await tree.children.inner.getChild("leaf")).address).toBe(leaf);
  const thread = await leaf.call("thread");
  const watcher = system.inbox();
  watcher.watch(leaf);
  await failure(leaf.call("crash"));
  expect(await watcher.receive()).toMatchObject({ from: leaf, reason: { code: "E_QUOTA" } });
  expect([await leaf.call("add", 1), await leaf.call("thread")]).toEqual([1, thread]);
  expect(events("restart").map((event) => event.ref)).toEqual([leaf]);
  expect(events("crash").map((event) => event.ref.name)).toEqual([leaf.name]);

  await tree.terminateChild("first");
  expect(await failure(tree.children.first.call("thread"))).toMatchObject({ code: "noproc" });
  await tree.restartChild("first");
  expect(await tree.children.first.call("thread")).toBe(thread);

  watcher.watch(leaf);
  await failure(leaf.call("die", "exit"));
  expect(await patient(leaf).call("thread")).toBeGreaterThan(thread);
  expect((await watcher.receive()).reason).toMatchObject({ kind: "exit" });
  await app.stop();
  expect([leaf.alive, leaf.send(1)]).toEqual([false, false]);
});

threaded("an address that the subtree turns out not to have fails the start", async (system) => {
  const tree = supervisor({ children: { tree: children.Tree() } }).and(({ tree }) => (tree.children.frist, {}));
  expect((await failure(system.start(tree))).message).toMatch(/no child "frist"; its children are: first, inner/);
});

threaded("options that the module sets on its spec hold", async (system) => {
  const app = await system.start(supervisor({ children: { child: children.Transient() } }));
  expect(system.lookup(createName("from-module"))).toBe(app.children.child);
  await app.children.child.stop();
  expect((await app.getChild("child")).status).toBe("stopped");
});

threaded("a pool spreads servers over threads", async (system) => {
  const threads = [sharedThread(), sharedThread()];
  const servers = await system.start(pool({ size: 4, member: (i) => onThread(module, threads[i % 2]).Server() }));
  const [a, b, ...rest] = await Promise.all([0, 1, 2, 3].map(() => servers.call("thread")));
  expect(a).not.toBe(b);
  expect(rest).toEqual([a, b]);
});

threaded("a ref keeps the methods of its kind", async (system) => {
  const groups = await system.start(children.Groups());
  const member = system.inbox();
  await groups.group("news").join(member.ref);
  groups.group("news").publish("extra");
  expect(await member.receive()).toBe("extra");
});

threaded(
  "a worker can start threads of its own, and a snapshot shows them all",
  async (system) => {
    const app = await system.start(supervisor({ name: "app", children: { nested: children.Nested() } }));
    const { deep } = app.children.nested.children;
    await deep.call("add", 1);
    const thread = await deep.call("thread");
    const [root] = (await system.snapshot({ contents: true, timeout: 50_000 })).actors;
    const [nested] = root.children;
    expect([nested.name, nested.role, nested.thread]).toEqual(["app/nested", "supervisor", thread - 1]);
    expect(nested.children).toMatchObject([{ name: "app/nested/deep", thread, contents: { state: "[hidden]" } }]);
    const { instance } = await app.children.nested.getChild("deep");
    expect(await instance.call("add", 1)).toBe(2);
    app.children.nested.kill();
    expect((await failure(instance.join())).cause).toBe("killed");
  },
  { redact: () => "[hidden]" },
);

threaded("buffers are copied as they were when sent, unless they are transferred", async (system) => {
  const server = await system.start(children.Server());
  const bytes = new Uint8Array(100_000);
  const echo = server.call("echo", { bytes, text: Buffer.from("abc") });
  bytes[0] = 1;
  const copy = await echo;
  expect([copy.bytes[0], copy.bytes.length, copy.text.toString(), copy.text.buffer.byteLength]).toEqual([
    0,
    1e5,
    "abc",
    3,
  ]);
  const filled = server.call("fill", transfer(bytes));
  expect(bytes.length).toBe(0);
  expect((await filled).at(-1)).toBe(7);
  const [before, again, after] = [server.call("add", 1), server.call("echo", bytes), server.call("add", 1)];
  expect([await before, (await failure(again)).code, await after]).toEqual([1, "unserializable", 2]);
  const blob = await server.call("echo", new Blob(["text"]));
  expect(await blob.text()).toBe("text");
  for (const value of [Promise.resolve(), new WeakMap(), new URL("a:b"), new AbortController().signal]) {
    expect((await failure(server.call("echo", value))).code).toBe("unserializable");
  }
});

threaded("a bounded mailbox pushes back", async (system) => {
  const [gate, out] = [system.inbox(), system.inbox()];
  const gated = await system.start(children.Gated(gate.ref, out.ref).with({ mailbox: { size: 2 } }));
  await gate.receive();
  expect([1, 2, 3].map((n) => gated.send(n))).toEqual([true, true, false]);
  expect(await failure(gated.sendWhenReady(4, { timeout: 20 }))).toMatchObject({ code: "timeout" });
  const waiting = gated.sendWhenReady(5);
  gate.reply();
  expect(await waiting).toBe(true);
  expect([await out.receive(), await out.receive(), await out.receive()]).toEqual([1, 2, 5]);
  expect(gated.send(6)).toBe(true);
});

threaded("a stuck thread cannot make its sender's buffer grow", async (system) => {
  const server = await system.start(onThread(module, { buffer: 10 }).Server());
  const { flag, raise } = createFlag();
  const blocked = patient(server).call("block", flag);
  const accepted = Array.from({ length: 100 }, (_, i) => i).filter((i) => server.send(i));
  expect(accepted).toHaveLength(9);
  expect(await failure(server.call("seen"))).toMatchObject({ code: "full" });
  const waiting = server.sendWhenReady("last");
  raise();
  await Promise.all([blocked, waiting]);
  expect(await server.call("seen")).toEqual([...accepted, "last"]);
});

test("bad arguments are refused before anything starts", () => {
  expect(() => onThread("./worker.js")).toThrow(/a URL or an absolute path/);
  expect(() => onThread(module, { watchDog: 1 })).toThrow(/unknown key "watchDog"/);
  expect(() => sharedThread({ heapLimit: 0.5 })).toThrow(/heapLimit/);
  expect(() => sharedThread({ watchdog: NaN })).toThrow(/watchdog/);
  expect(() => children.Server().with({ filter: () => true })).toThrow(/filter cannot cross/);
  expect(() => transfer({})).toThrow(/an ArrayBuffer/);
});
