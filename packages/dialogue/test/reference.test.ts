// The examples of Dialogue's pages on Actor and Director, one test each.
import { module, play, playOnThreads, recorder } from "./support.js";

const loads = [];
const blank = () => ({});
const scripts = {
  ...Object.fromEntries(["test-script", "room", "exit", "monster", "child-script"].map((name) => [name, blank])),
  "example-script": (_, name) => (loads.push(name), {}),
  "script-with-foo": () => ({
    foo(text) {
      this.text = text;
    },
  }),
  "script-with-name": class {
    constructor(_, name) {
      this.name = name;
    }
    set_name(name) {
      this.name = name;
    }
  },
};
const example = (title, body) => play(title, { scripts }, body);
const named = (name) => [["example-script", name]];

function family(Actor, count) {
  const parent = Actor(named("zero"));
  return [parent, ...["one", "two", "three"].slice(0, count).map((name) => parent.child(named(name)))];
}

example("an actor needs no scripts", ({ Actor }) => {
  const actor = Actor([]);
  expect([actor.id(), actor.send(["anything"])]).toEqual([0, undefined]);
});

example("Actor(id) gives the same handle", ({ Actor }) => {
  const test = Actor([["test-script"]]);
  expect(test.id()).toBe(0);
  expect(Actor(0)).toBe(test);
});

example("Actor takes a parent", ({ Actor }) => {
  const dungeon = Actor([
    ["room", "dungeon.tile"],
    ["exit", "south"],
  ]);
  expect(Actor([["monster", "slime"]], dungeon).parent()).toBe(dungeon);
});

playOnThreads("Actor takes no parent and a worker", { scripts: { graphics: module } }, async (stage, { inbox }) => {
  const graphics = stage.Actor([["graphics", inbox.ref]], -1, 1);
  graphics.async("send", ["where"]);
  expect((await inbox.receive()).threadId).toBeGreaterThan(0);
  expect(graphics.parent().id()).toBe(-1);
});

example("load reloads one script or all", ({ Actor }) => {
  const a = Actor([
    ["example-script", "foo"],
    ["example-script", "bar"],
  ]);
  const reloaded = (which) => ((loads.length = 0), a.load(which), [...loads]);
  expect([reloaded(1), reloaded(2), reloaded("all")]).toEqual([["foo"], ["bar"], ["foo", "bar"]]);
});

example("child makes a child", ({ Actor }) => {
  const dungeon = Actor([
    ["room", "dungeon.tile"],
    ["exit", "south"],
  ]);
  expect(dungeon.child([["monster", "slime"]]).parent()).toBe(dungeon);
});

example("children gives ids", ({ Actor }) => {
  expect(family(Actor, 3)[0].children()).toEqual([1, 2, 3]);
});

example("a benched actor is no child", ({ Actor }) => {
  const [actor, , second] = family(Actor, 3);
  second.bench();
  expect(actor.children()).toEqual([1, 3]);
});

example("a benched actor is in no audience", ({ Actor }) => {
  const [actor, , second] = family(Actor, 3);
  second.bench();
  expect(actor.audience("command")).toEqual([0, 1, 3]);
});

example("join goes back to the old parent", ({ Actor }) => {
  const [parent, one] = family(Actor, 2);
  one.bench();
  expect(parent.children()).toEqual([2]);
  one.join();
  expect(parent.children()).toEqual([1, 2]);
});

example("join takes another parent", ({ Actor }) => {
  const [parent, one, two] = family(Actor, 2);
  one.bench();
  expect(parent.children()).toEqual([2]);
  one.join(two);
  expect([parent.children(), two.children()]).toEqual([[2], [1]]);
});

example("remove takes a child away", ({ Actor }) => {
  const [parent, , two] = family(Actor, 2);
  two.remove();
  expect(parent.children()).toEqual([1]);
});

example("ids count from 0", ({ Actor }) => {
  expect(family(Actor, 2).map((actor) => actor.id())).toEqual([0, 1, 2]);
});

example("the root's parent has the id -1", ({ Actor }) => {
  expect(family(Actor, 2).map((actor) => actor.parent().id())).toEqual([-1, 0, 0]);
});

example("a message with no handler is no error", ({ Actor }, { lines }) => {
  const actor = Actor([["script-with-foo"]]);
  actor.send(["foo", "Hello, World!"]);
  actor.send(["bar", "Goodbye!"]);
  expect([actor.probe(1, "text"), lines]).toEqual(["Hello, World!", []]);
});

example("probe reads a field", ({ Actor }) => {
  const actor = Actor([["script-with-name", "robert"]]);
  expect(actor.probe(1, "name")).toBe("robert");
  actor.send(["set_name", "timothy"]);
  expect(actor.probe(1, "name")).toBe("timothy");
});

example("async sends, makes a child and removes", async ({ Actor, idle }) => {
  const actor = Actor([["script-with-name", "robert"]]);
  actor.async("send", ["set_name", "timothy"]);
  actor.async("child", ["script-with-name", "john"]);
  expect([actor.probe(1, "name"), actor.children()]).toEqual(["robert", []]);
  await idle();
  expect([actor.probe(1, "name"), Actor(1).probe(1, "name")]).toEqual(["timothy", "john"]);
  actor.async("remove");
  await idle();
  expect(() => Actor(0)).toThrow("no actor with the id 0");
});

example("the director makes a child and removes", async ({ Actor, Director, idle }) => {
  const [parent] = family(Actor, 3);
  const actor = parent.child([]);
  Director([4, "child", ["child-script"]]);
  Actor(4).async("child", ["child-script"]);
  actor.async("child", ["child-script"]);
  await idle();
  expect(actor.children()).toEqual([5, 6, 7]);
  Director([4, "remove"]);
  await idle();
  expect(parent.children()).toEqual([1, 2, 3]);
});

example("each tone reaches its audience, with its author", async ({ Actor, idle, visualize }) => {
  const heard = [];
  for (const parent of [-1, 0, 0, 2, 2, 0]) Actor([[recorder, heard]], parent);
  const audiences = { yell: [0, 1, 2, 3, 4, 5], say: [0, 1, 2, 5], command: [2, 3, 4], think: [2] };
  for (const [tone, ids] of Object.entries(audiences)) {
    const message = Object.freeze(["note", tone]);
    expect(Actor(2).audience(tone)).toEqual(ids);
    Actor(2)[tone](message);
    expect(heard).toEqual([]);
    await idle();
    expect(heard.splice(0)).toEqual(ids.map((id) => [id, tone, 2]));
  }
  Actor(2).whisper(Actor(5), ["note"]);
  Actor(2).whisper(5, ["note"]);
  Actor(5).async("send", ["note"]);
  Actor(2).yell(["note"], 4);
  await idle();
  expect(heard.filter(([id]) => id === 5)).toEqual([[5, 2], [5, 2], [5], [5, 4]]);
  expect(() => Actor(2).audience("whisper")).toThrow('a tone must be one of "think"');
  Actor(1).bench();
  expect(visualize(2, "say").split("\n")).toEqual([
    "● 0 recorder",
    "├─ ● 2 recorder ← says",
    "│  ├─ ○ 3 recorder",
    "│  └─ ○ 4 recorder",
    "└─ ● 5 recorder",
    "○ 1 recorder (benched from 0)",
  ]);
});
