import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { run } from "effection";
import { TIMEOUT } from "troupe";
import { after, CLOSED, createChannel, mailbox, select } from "troupe/channels";
import { drain, failure, holding, virtual, waiter, withCode } from "./support.js";

describe("select", () => {
  virtual("performs one of several ready cases, in an actor, a task or async code", async (system) => {
    for (const wait of [(begin) => waiter(system, begin).join(), run, (begin) => begin()]) {
      const [a, b, out] = [holding("a"), holding("b"), holding()];
      const { key, value } = await wait(() => select({ a, b, out: out.sending("x") }));
      const expected = { a: ["a", 0, 1, 0], b: ["b", 1, 0, 0], out: [true, 1, 1, 1] };
      expect([value, a.length, b.length, out.length]).toEqual(expected[key]);
    }
  });

  virtual("performs one when several become ready while it waits", async (system) => {
    const [a, b] = [createChannel(), createChannel()];
    const actor = waiter(system, () => select([a.sending("a"), b.sending("b")]));
    await system.runUntilIdle();
    expect([b.tryReceive(), a.tryReceive()]).toEqual(["b", TIMEOUT]);
    expect(await actor.join()).toEqual({ key: 1, value: true });
  });

  virtual("keeps a rendezvous that a sender has completed, whatever its priorities", async (system) => {
    const [urgent, meeting] = [holding(), createChannel()];
    const actor = waiter(system, () => select({ urgent, meeting }, { priority: true }));
    await system.runUntilIdle();
    expect([meeting.trySend("m"), urgent.trySend("u")]).toEqual([true, true]);
    expect(await actor.join()).toEqual({ key: "meeting", value: "m" });
  });

  virtual("passes its turn on when it chooses another case than the one that woke it", async (system) => {
    const [urgent, shared] = [holding(), holding()];
    const chooser = waiter(system, () => select({ urgent, shared }, { priority: true }));
    const other = waiter(system, () => shared.receive());
    await system.runUntilIdle();
    shared.trySend("s");
    urgent.trySend("u");
    expect([(await chooser.join()).value, await other.join()]).toEqual(["u", "s"]);
  });

  virtual("never meets itself", async () => {
    const channel = createChannel();
    const both = () => select({ got: channel, sent: channel.sending(1), none: after(10) });
    expect((await both()).key).toBe("none");
    expect((await Promise.all([both(), both()])).map(({ key }) => key).sort()).toEqual(["got", "sent"]);
  });

  virtual("gives ready cases the same chance, or the first its priority", async () => {
    const closed = holding();
    closed.close();
    const cases = [holding(), holding(), closed, undefined, closed, closed];
    const counts = [0, 0, 0, 0, 0, 0];
    for (let i = 0; i < 3000; i++) counts[(await select(cases)).key]++;
    expect(counts.map((count) => Math.round(count / 250))).toEqual([0, 0, 4, 0, 4, 4]);
    for (let i = 0; i < 20; i++) expect(await select(cases, { priority: true })).toEqual({ key: 2, value: CLOSED });
  });

  virtual("takes after() only when nothing else is ready in time", async (system) => {
    const channel = holding("a");
    expect((await select({ none: after(0), channel }, { priority: true })).key).toBe("channel");
    expect([await select({ channel, none: after(0) }), system.now()]).toEqual([{ key: "none" }, 0]);
    const odd = channel.filter((n) => n % 2 === 1);
    setTimeout(() => channel.trySend(2), 30);
    expect([await select({ odd, none: after(50) }), system.now()]).toEqual([{ key: "none" }, 50]);
  });

  virtual("has done nothing when it times out", async () => {
    const [a, b] = [createChannel({ name: "a" }), createChannel({ name: "b" })];
    const error = await failure(select([a, b.sending(1)], { timeout: 5 }));
    expect(error).toEqual(withCode("timeout", /a message from the channel a or room in the channel b/));
    expect([a.trySend(1), b.tryReceive()]).toEqual([false, TIMEOUT]);
  });

  virtual("fails as a send or a receive would on a closed channel", async (system) => {
    const channel = createChannel();
    const sending = failure(select([channel.sending(1)]));
    await system.runUntilIdle();
    channel.close("broken");
    expect([await sending, await failure(select([channel]))]).toEqual([withCode("closed"), "broken"]);
  });

  virtual("reads an actor's own mailbox, selectively, and the actor can reply", async (system) => {
    const jobs = holding();
    const actor = system.spawn(function* (self) {
      const seen = [];
      for (let i = 0; i < 2; i++) seen.push(yield* select({ jobs, mail: mailbox(self, (m) => m !== "later") }));
      self.reply([...seen, self.mailboxSize]);
    });
    actor.send("later");
    await system.runUntilIdle();
    await jobs.send("job");
    await system.runUntilIdle();
    expect(await actor.request("ask")).toEqual([{ key: "jobs", value: "job" }, { key: "mail", value: "ask" }, 1]);
  });

  virtual("reads an inbox, and fails when that dies", async (system) => {
    const inbox = system.inbox();
    inbox.ref.send("hello");
    expect(await select([mailbox(inbox)])).toEqual({ key: 0, value: "hello" });
    const waiting = failure(select([mailbox(inbox)]));
    inbox.ref.kill();
    expect(await waiting).toEqual(withCode("exited"));
  });

  test("keeps the heap flat for a million turns beside an idle channel", async () => {
    const program = `
      import { createSystem } from "troupe";
      import { after, createChannel, mailbox, select } from "troupe/channels";
      const [idle, unread, busy] = [createChannel(), createChannel(), createChannel()];
      const system = createSystem();
      const used = () => (gc(), process.memoryUsage().heapUsed);
      system.spawn(function* (self) {
        const cases = [idle, unread.sending(0), mailbox(self), after(60_000), busy];
        let before;
        for (let turn = -10_000; turn < 1_000_000; turn++) {
          if (turn === 0) before = used();
          yield* select(cases);
        }
        console.log(used() - before);
        busy.close();
      });
      // The sender gives way after each send, so that the select has to park at every turn.
      system.spawn(function* (self) {
        for (; !busy.closed; yield* self.sleep(0)) busy.trySend(1);
      });`;
    const options = { cwd: fileURLToPath(new URL("../../..", import.meta.url)) };
    const { stdout } = await promisify(execFile)(
      process.execPath,
      ["--expose-gc", "--input-type=module", "-e", program],
      options,
    );
    expect(Number.parseInt(stdout)).toBeLessThan(1_000_000);
  });

  test.each([
    [() => select({}), /at least one case/],
    [() => select([undefined]), /at least one case/],
    [() => select({ job: holding().receive() }), /the case job of a select must be a receive port itself/],
    [() => select({ a: after(1), b: after(2) }), /one at most/],
    [() => select([holding()], { fair: true }), /unknown key "fair"/],
    [() => after(-1), /milliseconds/],
    [() => mailbox({}), /self must be/],
  ])("refuses bad input: %s", (call, message) => expect(call).toThrow(withCode("invalid-argument", message)));
});

describe("a transform", () => {
  const add = (total, n) => total + n;
  const odd = (n) => n % 2 === 1;

  test.each([
    ["map", [(n) => n * 10], [10, 20, 30]],
    ["filter", [odd], [1, 3]],
    ["flatMap", [(n) => Array(n - 1).fill(n)], [2, 3, 3]],
    ["reduce", [add, 0], [1, 3, 6]],
  ])("%s works on either port, in a select too", async (name, args, expected) => {
    const received = holding(1, 2, 3)[name](...args);
    for (const value of expected) expect(await select([received, holding()])).toEqual({ key: 0, value });
    const channel = holding();
    const port = channel[`${name}Send`](...args);
    expect([await port.send(1), port.trySend(2), (await select([port.sending(3)])).value]).toEqual([true, true, true]);
    expect(drain(channel)).toEqual(expected);
  });

  test("on the sending side runs from the outermost port inward", async () => {
    const channel = holding();
    const port = channel
      .mapSend(String)
      .reduceSend(add, 0)
      .filterSend(odd)
      .flatMapSend((n) => [n, n + 1, n + 2]);
    await port.send(1);
    await port.send(5);
    expect(drain(channel)).toEqual(["1", "4", "9", "16"]);
  });

  virtual("shares what a flatMap has left over among its receivers, and ends after it", async (system) => {
    const channel = createChannel();
    const letters = channel.flatMap((word) => word);
    const receivers = [0, 1, 2].map(() => waiter(system, () => letters.receive()).join());
    await system.runUntilIdle();
    await channel.send("abcd");
    expect(await Promise.all(receivers)).toEqual(["a", "b", "c"]);
    channel.close();
    expect([letters.done, drain(letters), letters.done]).toEqual([false, ["d"], true]);
  });

  virtual("leaves out of a total what was not sent", async () => {
    const channel = createChannel();
    const totals = channel.reduceSend(add, 0);
    await failure(totals.send(100, { timeout: 1 }));
    await select([totals.sending(100), after(1)]);
    expect(totals.trySend(100)).toBe(false);
    void totals.send(1);
    void totals.send(2);
    expect(drain(channel)).toEqual([1, 3]);
  });

  virtual("sends all of a flatMap or none, and needs no room for a filtered message", async () => {
    const channel = createChannel({ size: 1 });
    const pairs = channel.flatMapSend((n) => [n, n]).filterSend(odd);
    await pairs.send(1);
    expect(await pairs.send(2)).toBe(true);
    await failure(pairs.send(3, { timeout: 1 }));
    expect(drain(channel)).toEqual([1, 1]);
  });

  test("that throws fails only the side that it belongs to", async () => {
    const broken = () => {
      throw new RangeError("broken");
    };
    const channel = createChannel();
    const sends = [
      channel.mapSend(broken).send(0),
      channel.reduceSend(broken, 0).send(0),
      channel.send(1),
      channel.send(2),
    ];
    expect(await failure(channel.map(broken).receive())).toBeInstanceOf(RangeError);
    expect(await channel.receive()).toBe(2);
    expect((await Promise.allSettled(sends)).map((send) => send.value ?? send.reason.message)).toEqual([
      "broken",
      "broken",
      true,
      true,
    ]);
  });

  test("refuses an async filter, and a flatMap that gives no iterable", () => {
    expect(() =>
      holding(1)
        .filter(async () => false)
        .tryReceive(),
    ).toThrow(withCode("invalid-argument", /not a promise/));
    expect(() =>
      holding(1)
        .flatMap((n) => n)
        .tryReceive(),
    ).toThrow(withCode("invalid-argument", /iterable/));
  });
});
