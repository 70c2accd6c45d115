import { AsyncLocalStorage } from "node:async_hooks";
import { pool, supervisor } from "troupe/behaviors";
import { onThread, transfer } from "troupe/threads";
import { failure } from "../../core/test/support.js";
import { onEach, patient, threaded, workers } from "./support.js";

onEach("mail is copied when it is sent, also while an address holds it", async (system, { on }) => {
  const { Probe, Deep } = on(workers);
  const children = { probe: Probe(), deep: Deep(), members: pool({ size: 1, member: Probe() }) };
  const { probe, deep, members } = (await system.start(supervisor({ children }))).children;
  const inbox = system.inbox();
  async function check(ref) {
    await failure(patient(ref).call("exit"));
    const [chunk, moved] = [Buffer.of(1), new Uint8Array(20_000).fill(9)];
    ref.cast("note", chunk);
    chunk[0]++;
    ref.send({ chunk, to: inbox.ref });
    chunk[0]++;
    ref.send(transfer(moved));
    const echo = patient(ref).call("echo", chunk);
    const refused = failure(ref.call("echo", { run() {} }));
    chunk[0]++;
    expect([moved.length, ref.send(() => {})]).toEqual([0, false]);
    expect(await refused).toMatchObject({ code: "unserializable", message: expect.stringContaining("args.0.run") });
    const [first, second, third] = await patient(ref).call("seen");
    expect([first[0], second.chunk[0], (await echo)[0], third.at(-1)]).toEqual([1, 2, 3, 9]);
    expect(second.to).toBe(inbox.ref);
  }
  for (const ref of [probe, deep.children.inner.children.leaf, members]) await check(ref);
});

onEach("a send that waits for the buffer is copied when it is made", async (system, { on }) => {
  const probe = await system.start(on(workers, { buffer: 1 }).Probe());
  const message = { n: 0 };
  const sends = [1, 2, 3].map((n) => probe.sendWhenReady(Object.assign(message, { n })));
  message.n = 0;
  await Promise.all(sends);
  let seen;
  while (seen === undefined)
    seen = await probe.call("seen").catch(() => new Promise((resolve) => setImmediate(() => resolve())));
  expect(seen).toEqual([{ n: 1 }, { n: 2 }, { n: 3 }]);
});

onEach("what finished handlers sent arrives, although the next one never returns", async (system, { on, events }) => {
  const probe = patient(await system.start(on(workers, { watchdog: 1500 }).Probe()));
  const inbox = system.inbox();
  const calls = Array.from({ length: 10 }, (_, n) => probe.call("send", inbox.ref, n));
  expect((await failure(probe.call("spin"))).cause.kind).toBe("stuck");
  await Promise.all(calls);
  expect([inbox.mailboxSize, events("dead-letter")]).toEqual([10, []]);
});

onEach("under a flood, what finished handlers sent arrives or is counted", async (system, { on, kind, events }) => {
  const probe = patient(await system.start(on(workers, { watchdog: 1500 }).Probe()));
  const inbox = system.inbox();
  const calls = Array.from({ length: 3000 }, (_, n) => probe.call("send", inbox.ref, n));
  await Promise.allSettled([...calls, probe.call("spin")]);
  const lost = events("dead-letter").reduce((sum, { message }) => sum + message.count, 0);
  expect(inbox.mailboxSize + lost).toBe(3000);
  if (kind === "process") expect(lost).toBe(0);
});

onEach("a call with too many arguments is refused alone", async (system, { on }) => {
  const { Probe } = on(workers);
  const probe = patient(await system.start(Probe()));
  const rows = new Array(66_000).fill(0);
  const expected = { code: "unserializable", message: expect.stringContaining("too many arguments") };
  expect(await failure(probe.call("count", ...rows))).toMatchObject(expected);
  expect(await failure(system.start(Probe(...rows)))).toMatchObject(expected);
  expect(await probe.call("count", ...rows.slice(0, 20_000))).toBe(20_000);
});

threaded("a port moves from one worker to another through an address", async (system) => {
  const { Probe } = onThread(workers);
  const { a, b } = (await system.start(supervisor({ children: { a: Probe(), b: Probe() } }))).children;
  expect(await patient(a).call("givePort", b)).toBe(1);
});

onEach(
  "a least-loaded pool spares a member that hangs on an abandoned call, or a cast",
  async (system, { on, shared }) => {
    const member = on(workers, shared()).Probe().with({ stopTimeout: 0 });
    const members = await system.start(pool({ size: 3, member, route: "least-loaded" }));
    const [inbox, caller] = [system.inbox(), new AbortController()];
    const abandoned = failure(members.with({ timeout: Infinity, signal: caller.signal }).call("hang", inbox.ref));
    await inbox.receive();
    caller.abort();
    await abandoned;
    members.cast("hang");
    const answered = new Set();
    for (let i = 0; i < 20; i++) {
      answered.add(await patient(members).call("self"));
      await new Promise((resolve) => setTimeout(resolve, 1));
    }
    expect(answered.size).toBe(1);
  },
);

const storage = new AsyncLocalStorage();

onEach(
  "a request's context reaches a worker, and passes through one to the next",
  async (system, { on, lines }) => {
    const plain = on(new URL("children.js", workers));
    const [probe, between] = await Promise.all([system.start(on(workers).Probe()), system.start(plain.Server())]);
    const context = await storage.run({ request: 7 }, () => patient(between).call("call", probe, "context"));
    expect(context).toEqual({ request: 7 });
    expect(await patient(probe).call("context")).toBeUndefined();
    await storage.run({ request: 8 }, () => patient(between).call("log", "info", "hello"));
    expect(lines).toMatchObject([{ msg: "hello", context: { request: 8 } }]);
  },
  { context: { storage } },
);

onEach("a call whose deadline passed while its worker was busy is not handled", async (system, { on }) => {
  const probe = await system.start(
    on(workers)
      .Probe()
      .with({ mailbox: { expired: "drop" } }),
  );
  const busy = patient(probe).call("pause", 1000);
  expect((await failure(probe.with({ timeout: 20 }).call("crash"))).code).toBe("timeout");
  await busy;
  expect(await patient(probe).call("echo", 1)).toBe(1);
});
