import { createSystem } from "troupe";
import { genServer, groups, supervisor } from "troupe/behaviors";
import { silent } from "../../core/test/support.js";

let system, hub, chat;

beforeEach(async () => {
  system = createSystem({ logger: silent });
  hub = await system.start(groups());
  chat = hub.group("chat");
});
afterEach(() => system.shutdown());

test("a message reaches each member of its group once, and nobody else", async () => {
  const [a, b, other] = [system.inbox(), system.inbox(), system.inbox()];
  await Promise.all([chat.join(a.ref), chat.join(a.ref), chat.join(b.ref), hub.group("news").join(other.ref)]);
  expect(chat.publish("hello")).toBe(true);
  expect([a, b, other].map((inbox) => inbox.mailboxSize)).toEqual([1, 1, 0]);
  expect(await chat.members()).toEqual([a.ref, b.ref]);
  expect(await hub.listGroups()).toEqual(["chat", "news"]);
});

test("one who has left gets nothing more, and an empty group is forgotten", async () => {
  const member = system.inbox();
  await chat.join(member.ref);
  expect([await chat.leave(member.ref), await chat.leave(member.ref)]).toEqual([true, false]);
  chat.publish("hello");
  expect(member.mailboxSize).toBe(0);
  expect(await hub.listGroups()).toEqual([]);
});

test("a dead member is forgotten by the time that its death is known, and one that joins dead never counts", async () => {
  const events = [];
  const member = system.inbox();
  await chat.join(member.ref);
  await member.ref.stop();
  await hub.group("late").join(member.ref);
  system.subscribe((event) => events.push(event));
  chat.publish("hello");
  expect(await hub.listGroups()).toEqual([]);
  expect(events).toEqual([]);
});

test("a child's address stays a member through restarts, until the child ends for good", async () => {
  const Last = genServer({ info: (context, text) => (context.state = text), calls: { last: ({ state }) => state } });
  const app = await system.start(supervisor({ children: { last: Last() } }));
  const { last } = app.children;
  await chat.join(last);
  await last.stop();
  chat.publish("after the restart");
  expect(await last.call("last")).toBe("after the restart");
  await app.terminateChild("last");
  expect(await chat.members()).toEqual([]);
});

test("what one sender publishes and sends directly stays in order, and a member can reply to it", async () => {
  const member = system.inbox();
  await chat.join(member.ref);
  const publisher = system.spawn(function* (self) {
    chat.publish(1);
    member.ref.send(2);
    return yield* self.receive();
  });
  expect(await member.receive()).toBe(1);
  member.reply("thanks");
  expect([await member.receive(), await publisher.join()]).toEqual([2, "thanks"]);
});

test("a member with a full mailbox holds up no other", async () => {
  const [full, free] = [system.inbox({ mailbox: { size: 1 } }), system.inbox()];
  await Promise.all([chat.join(full.ref), chat.join(free.ref)]);
  for (const number of [1, 2, 3]) chat.publish(number);
  expect([full.mailboxSize, free.mailboxSize]).toEqual([1, 3]);
});

test("a bad name or member is refused, and so is everything once the groups have stopped", async () => {
  expect(() => hub.group("")).toThrow("a group's name must be a string");
  expect(() => chat.join({})).toThrow("a group's member must be an actor's ref");
  await hub.stop();
  expect(chat.publish("hello")).toBe(false);
  await expect(chat.members()).rejects.toMatchObject({ code: "noproc" });
});
