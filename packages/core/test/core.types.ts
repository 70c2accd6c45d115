import { createName, createSystem, isExit, TIMEOUT, type Exit, type Ref, type Self } from "troupe";

type Message = { type: "ping"; from: Ref<"pong"> } | { type: "stop"; code: number };

const system = createSystem();

const actor = system.spawn(function* (self: Self<Message>) {
  const ping = yield* self.receive((message) => message.type === "ping");
  ping.from.send("pong");
  // @ts-expect-error the sender accepts only "pong"
  ping.from.send("ping");

  const stop = yield* self.receiveWithin(100, (message) => message.type === "stop");
  // @ts-expect-error it may have timed out
  void stop.code;

  // @ts-expect-error a watcher must expect Exit messages
  self.watch(ping.from);
  // @ts-expect-error a timer's message must be one that the actor receives
  self.sendAfter(10, "tick");
  self.sendAfter(10, "pong", ping.from);
  // @ts-expect-error and one that its target receives
  self.sendEvery(10, "tick", ping.from);
  return stop === TIMEOUT ? 0 : stop.code;
});

actor.send({ type: "stop", code: 1 });
// @ts-expect-error a field has the wrong type
actor.send({ type: "stop", code: "1" });
(await actor.join()) satisfies number;
// @ts-expect-error the result is a number
(await actor.join()) satisfies string;

actor satisfies Ref<{ type: "stop"; code: number }>;
// @ts-expect-error a ref cannot pass for one that accepts more
actor satisfies Ref<Message | string>;

system.spawn(function* (self: Self<string | Exit>) {
  self.watch(actor);
  const message = yield* self.receive();
  if (!isExit(message)) message satisfies string;
  (yield* self.receive(isExit)) satisfies Exit;
  (yield* actor.join()) satisfies number;
});

const name = createName<Ref<Message>>("actor");
system.register(name, actor);
// @ts-expect-error the name is for another kind of actor
system.register(name, system.inbox<string>().ref);
(await system.whereis(name)).send({ type: "stop", code: 1 });
// @ts-expect-error a look-up keeps the type
system.lookup(name)?.send("hello");

system.spawn(function* (_: Self<Message>) {}, { register: name });
// @ts-expect-error the name is for another kind of actor
system.spawn(function* (_: Self<string>) {}, { register: name });

// A redact function of two parameters has two kinds to cover, and one of three is shown the third.
const byKind = { state: () => "hidden", message: (value: unknown) => value };
createSystem({ redact: (value, kind) => byKind[kind](value) });
createSystem({ redact: (value, kind, actor) => (kind === "error" ? actor.toUpperCase() : value) });
createSystem({ redact: (value: unknown, kind: "message" | "state" | "error") => (kind === "error" ? "" : value) });
// @ts-expect-error there is no such kind
createSystem({ redact: (value, kind, actor) => (kind === "reply" ? actor : value) });
