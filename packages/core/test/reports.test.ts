import { readFile } from "node:fs/promises";
import { runInNewContext } from "node:vm";
import { failure, idle, virtual } from "./support.js";

const thrower = (thrown) =>
  function* worker(self) {
    yield* self.receive();
    throw thrown;
  };

virtual("a crash is logged once, with the actor, the last message and the stack", async (system, { lines }) => {
  const ref = system.spawn(thrower(new Error("boom")));
  system.link(ref, system.spawn(idle));
  ref.send({ job: 7 });
  await system.runUntilIdle();
  expect(lines).toHaveLength(1);
  expect(lines[0]).toMatchObject({ level: 50, actor: "worker", actorId: ref.id, lastMessage: { job: 7 } });
  expect(lines[0].err.stack).toContain("reports.test.ts");
});

virtual(
  "messages are redacted in crash reports and dead letters",
  async (system, { lines }) => {
    const ref = system.spawn(thrower(new Error("boom")));
    ref.send("secret one");
    ref.send("secret two");
    await system.runUntilIdle();
    expect(lines.map((line) => line.lastMessage ?? line.deadLetter)).toEqual(["a message", "a message"]);
    expect(JSON.stringify(lines)).not.toContain("secret");
  },
  { redact: (_, kind) => `a ${kind}` },
);

virtual("a huge, circular or hostile message makes a short log line", async (system, { lines }) => {
  const circular = { text: "x".repeat(1e6), items: Array(1e5).fill(1), big: 1n };
  circular.self = circular;
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  for (const message of [circular, proxy]) system.spawn(thrower(new Error("boom"))).send(message);
  await system.runUntilIdle();
  expect(lines.map((line) => JSON.stringify(line).length < 10_000)).toEqual([true, true]);
});

const foreignErrors = [
  runInNewContext("new RangeError('far')"),
  await failure(readFile(new URL("none", import.meta.url))),
];

virtual("errors from another realm are errors", async (system, { lines }) => {
  for (const error of foreignErrors) {
    const ref = system.spawn(thrower(error));
    ref.send("go");
    expect(await failure(ref.join())).toBe(error);
    expect(lines.at(-1).err).toMatchObject({ message: error.message, stack: expect.stringContaining(error.name) });
  }
});

for (const thrown of ["text", undefined, null, "normal", "shutdown"]) {
  virtual(`throwing ${JSON.stringify(thrown)} is a crash`, async (system, { lines }) => {
    const [ref, linked] = [system.spawn(thrower(thrown)), system.spawn(idle)];
    system.link(ref, linked);
    ref.send("go");
    await failure(ref.join());
    await system.runUntilIdle();
    expect([linked.alive, lines.map(({ level }) => level)]).toEqual([false, [50]]);
  });
}

virtual("a flood of dead letters is limited in the log, and counted", async (system, { lines, deadLetters }) => {
  const dead = system.spawn(function* () {});
  await dead.join();
  for (let i = 0; i < 1000; i++) dead.send(i);
  await system.advance(10_000);
  dead.send("later");
  expect([deadLetters.length, lines.length, lines.at(-1).suppressed]).toEqual([1001, 6, 995]);
});

virtual("events tell an actor's life, and a listener that throws harms nobody", async (system, { lines }) => {
  const events = [];
  system.subscribe(({ type }) => {
    if (type === "spawn") throw new Error("bad listener");
  });
  const unsubscribe = system.subscribe(({ type, ref, reason }) => events.push([type, ref.name, reason]));
  system.spawn(thrower("why")).send("go");
  await system.runUntilIdle();
  unsubscribe();
  expect(lines[0].msg).toBe("a listener for spawn events threw");
  await system.spawn(idle).stop();
  expect(events).toEqual([
    ["spawn", "worker", undefined],
    ["crash", "worker", "why"],
    ["exit", "worker", "why"],
  ]);
});
