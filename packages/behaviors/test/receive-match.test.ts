import { race, sleep } from "effection";
import { P } from "ts-pattern";
import { genServer, receiveMatch } from "troupe/behaviors";
import { failure } from "../../core/test/support.js";
import { boom, explode, pause, virtual } from "./virtual.js";

/** What `body` returns when it has been sent `messages`, and what it leaves in its mailbox. */
async function given(system, messages, body) {
  const ref = system.spawn(function* (self) {
    const result = yield* body(self);
    return [result, Array.from({ length: self.mailboxSize }, () => self.tryReceive())];
  });
  for (const message of messages) ref.send(message);
  return ref.join();
}

virtual(
  "the oldest message that matches goes to the first clause that it matches, and the rest stay",
  async (system) => {
    const clauses = (self) =>
      receiveMatch(self)
        .with("abc", () => "yes!")
        .with(["why?", P.string], ([, answer]) => answer)
        .with(["why?", P._], () => "second");
    expect(await given(system, [1, ["why?", "because!"], "abc"], clauses)).toEqual(["because!", [1, "abc"]]);
  },
);

virtual("clauses see a message transformed, and the mailbox keeps it as it was", async (system) => {
  const clauses = (self) => receiveMatch(self, (text) => Number(text)).with(P.number.gt(5), (number) => number);
  expect(await given(system, ["1", "7"], clauses)).toEqual([7, ["1"]]);
});

virtual("otherwise takes anything, undefined too", async (system) => {
  const clauses = (self) =>
    receiveMatch(self)
      .with("abc", explode)
      .otherwise((other) => [other]);
  expect(await given(system, [undefined], clauses)).toEqual([[undefined], []]);
});

virtual("after runs if nothing matches in time, and at once with 0", async (system) => {
  const within = (ms) => (self) =>
    receiveMatch(self)
      .with("abc", () => "yes!")
      .after(ms, () => system.now());
  expect(await given(system, ["no"], within(0))).toEqual([0, ["no"]]);
  expect(await given(system, ["abc"], within(0))).toEqual(["yes!", []]);
  expect(await given(system, ["no"], within(30))).toEqual([30, ["no"]]);
});

virtual("a handler may be async or a generator, can reply, and the clauses can be yielded again", async (system) => {
  const ref = system.spawn(function* (self) {
    const clauses = receiveMatch(self)
      .with("async", async () => (await pause(5), self.reply(1)))
      .with("nested", function* () {
        self.reply(2);
        return yield* self.receive();
      });
    return [yield* clauses, yield* clauses];
  });
  expect([await ref.request("async"), await ref.request("nested")]).toEqual([1, 2]);
  ref.send("inner");
  expect(await ref.join()).toEqual([true, "inner"]);
});

virtual("it can lose a race, and be what a server's handler returns", async (system) => {
  const racing = (self) => race([receiveMatch(self).with("abc", explode), sleep(1)]);
  expect(await given(system, ["no"], racing)).toEqual([undefined, ["no"]]);
  const server = await system.start(
    genServer({ calls: { next: ({ self }) => receiveMatch(self).otherwise(String) } })(),
  );
  const next = server.call("next");
  server.send(1);
  expect(await next).toBe("1");
});

virtual("a transform that throws crashes the receiver, and so does a receive with no clause", async (system) => {
  expect(await failure(given(system, [1], (self) => receiveMatch(self, explode).otherwise(String)))).toBe(boom);
  expect((await failure(given(system, [1], receiveMatch))).message).toContain("would wait for ever");
  expect(() => receiveMatch({})).toThrow("self must be");
  expect(() => receiveMatch(system.probe()).after(NaN, explode)).toThrow("after clause must be a number");
});
