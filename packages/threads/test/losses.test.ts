import { targetOf } from "#core";
import { healthOf, supervisor } from "troupe/behaviors";
import { onThread, sharedThread } from "troupe/threads";
import { failure } from "../../core/test/support.js";
import { children, module, nextEvent, patient, threaded } from "./support.js";

const losses = (events) => events("dead-letter").filter(({ cause }) => cause === "lost");

threaded("mail that dies with a thread is reported once, without what was handled", async (system, log) => {
  const server = await system.start(children.Server());
  for (let i = 0; i < 100; i++) server.send(i);
  await patient(server).call("seen");
  server.cast("die", "exit");
  server.cast("note", 1);
  server.send(2);
  await failure(server.join());
  expect(losses(log.events)).toMatchObject([{ ref: server, message: { count: 3 } }]);
  expect(log.lines.map(({ msg }) => msg)).toContainEqual(
    expect.stringMatching(/^3 messages were sent to thread "Server" and not known to be handled/),
  );
});

threaded("a thread that cannot speak at its death has its mail reported too", async (system, { events }) => {
  const server = await system.start(onThread(module, { heapLimit: 32 }).Server());
  server.cast("die", "heap");
  server.send(1);
  await failure(server.join());
  expect(losses(events)).toMatchObject([{ message: { count: 2 } }]);
});

threaded("mail that a pool on the thread has passed to its members counts", async (system, { events }) => {
  const shared = onThread(module, sharedThread());
  const [pool, other] = [await system.start(shared.Pool()), await system.start(shared.Server())];
  for (let i = 0; i < 6; i++) pool.cast("hang");
  await failure(patient(other).call("die", "exit"));
  expect(losses(events)).toMatchObject([{ ref: pool, message: { count: 6 } }]);
});

threaded("a worker reports what it had sent to another that died", async (system) => {
  const [sender, server] = [await system.start(children.Server()), await system.start(children.Server())];
  const report = nextEvent(system, "dead-letter");
  await patient(sender).call("send", server, "handled");
  await patient(sender).call("call", server, "seen");
  await patient(sender).call("dieAfter", server);
  expect(await report).toMatchObject({ cause: "lost", ref: { name: "Server" }, message: { count: 2 } });
});

threaded("nothing is reported lost if all was handled, at a death or at a stop", async (system, { events }) => {
  const [dying, stopping] = [await system.start(children.Server()), await system.start(children.Server())];
  for (const server of [dying, stopping]) for (let i = 0; i < 10; i++) server.cast("note", i);
  await Promise.all([failure(patient(dying).call("die", "exit")), stopping.stop()]);
  expect(events("dead-letter")).toEqual([]);
});

threaded("a value that cannot cross is located by the sender's own arguments", async (system) => {
  const server = await system.start(children.Server());
  expect((await failure(server.call("echo", { list: [() => {}] }))).message).toContain("at args.0.list.0 ");
  expect((await failure(system.start(children.Server(() => {})))).message).toContain("at args.0 ");
});

threaded("an address within a thread's subtree has the health of the whole tree", async (system) => {
  const app = await system.start(supervisor({ name: "app", children: { tree: children.Tree() } }));
  const { leaf } = app.children.tree.children.inner.children;
  expect(healthOf(leaf)).toEqual({ live: true, ready: true, unready: [] });
  await expect(patient(leaf).call("health", app)).rejects.toMatchObject({
    cause: { code: "invalid-argument", message: expect.stringContaining("on this thread") },
  });
  await app.stop();
  expect(healthOf(leaf)).toMatchObject({ live: false, ready: false });
});

threaded("a thread confirms handled mail while it runs, so a sudden death does not count it", async (system, log) => {
  const server = await system.start(onThread(module, { heapLimit: 32 }).Server());
  for (let i = 0; i < 10; i++) server.send(i);
  const { peer } = targetOf(server).thread;
  await new Promise((resolve) => {
    const receive = peer.node.services.get("receipt");
    peer.node.services.set("receipt", (from, handled) => (receive(from, handled), handled === 10 && resolve(0)));
  });
  server.cast("die", "heap");
  await failure(server.join());
  expect(losses(log.events)).toMatchObject([{ message: { count: 1 } }]);
});
