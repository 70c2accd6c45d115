import fc from "fast-check";
import { createSystem } from "troupe";
import { company } from "troupe/dialogue";
import { silent } from "../../core/test/support.js";
import { drain, module, play, thrown } from "./support.js";

play("a bad definition throws, and uses up no id", { limits: { actors: 1 } }, ({ Actor }) => {
  const bad = [[undefined], ["room"], [["room"]], [[[]]], [[["room"]]], [[[5]]], [[], 3], [[], "0"]];
  const pins = [
    [[], -1, 0],
    [[], -1, 5],
    [[[() => ({})]], -1, 1],
  ];
  for (const args of [...bad, ...pins]) expect(thrown(() => Actor(...args)).name).toBe("TroupeError");
  expect(thrown(() => Actor([[module, () => {}]], -1, 1)).code).toBe("unserializable");
  expect([Actor([]).id(), thrown(() => Actor([])).code]).toEqual([0, "full"]);
});

play("join says why it cannot", {}, ({ Actor }) => {
  const parent = Actor([]).child([]);
  const actor = parent.child([]);
  const below = actor.child([]);
  expect(() => actor.join()).toThrow("company/2 is not benched");
  actor.bench();
  expect(() => actor.join(below)).toThrow("in its own subtree");
  parent.remove();
  Actor([]);
  expect(() => actor.join()).toThrow("the parent of company/2 has been removed");
  actor.join(0);
  expect(Actor(0).audience("yell")).toEqual([0, 1, 2, 3]);
});

test("a tree 100,000 deep hears a yell, is drawn, and is removed from the bottom up", async () => {
  const system = createSystem({ logger: silent });
  const { Actor, idle, visualize } = await system.start(company());
  const ended = [];
  let heard = 0;
  const definition = [[() => ({ hear: () => void heard++ })]];
  let last = Actor(definition);
  for (let depth = 1; depth < 100_000; depth++) last = last.child(definition);
  last.yell(["hear"]);
  await idle();
  expect([heard, visualize(last, "say").split("\n").at(-1)]).toEqual([100_000, expect.stringMatching(/depth 99999/)]);
  system.subscribe((event) => event.type === "exit" && ended.push(event.ref.name));
  Actor(0).remove();
  await idle();
  expect([ended.length, ended[0], ended.at(-1), Actor([]).id()]).toEqual([100_000, "company/99999", "company/0", 0]);
  await system.shutdown();
});

/** The tree, as simply as it can be said. */
class Model {
  actors = [];
  root;

  put(list, item) {
    const hole = list.findIndex((other) => other === undefined);
    return hole === -1 ? list.push(item) - 1 : ((list[hole] = item), hole);
  }
  create(parent = this.root) {
    const actor = { parent, children: [], benched: false };
    actor.id = this.put(this.actors, actor);
    if (parent === undefined) this.root = actor;
    else this.put(parent.children, actor);
    return actor;
  }
  has = (actor) => actor !== undefined && this.actors[actor.id] === actor;
  childrenOf = (actor) => actor.children.filter(Boolean);
  subtree = (actor) => [actor, ...this.childrenOf(actor).flatMap(this.subtree)];
  within = (actor, top) => this.has(actor) && (actor === top || this.within(actor.parent, top));
  bench(actor) {
    if (actor.parent)
      actor.parent.children = actor.parent.children.map((child) => (child === actor ? undefined : child));
    actor.benched = true;
  }
  join(actor, parent = actor.parent) {
    if (!actor.benched || this.within(parent, actor) || !(this.has(parent) || actor === this.root)) return false;
    Object.assign(actor, { parent, benched: false });
    if (parent !== undefined) this.put(parent.children, actor);
    if (parent !== undefined && actor === this.root) this.root = undefined;
    return true;
  }
  remove(actor) {
    this.bench(actor);
    for (const { id } of this.subtree(actor)) this.actors[id] = undefined;
    if (actor === this.root) this.root = undefined;
  }
  audience(actor, tone, other) {
    const all = {
      think: [actor],
      whisper: [other],
      say: this.has(actor.parent) ? [actor.parent, ...this.childrenOf(actor.parent)] : [actor],
      command: this.subtree(actor),
      yell: this.root?.benched === false ? this.subtree(this.root) : [],
    };
    return all[tone].filter(({ benched }) => !benched).map(({ id }) => id);
  }
}

const TONES = ["think", "say", "command", "yell"];
const kinds = ["create", "create", "child", "child", "child", "bench", "bench", "join", "move", "remove", "whisper"];

test.each([
  ["without", [undefined], 200],
  ["with", [undefined, 1, 2], 40],
])("random sequences match a model, %s pinned actors", async (_, pins, numRuns) => {
  const system = createSystem({ logger: silent });
  const inbox = system.inbox();
  const { Actor, idle } = await system.start(company({ scripts: { witness: module } }));
  const step = fc.tuple(fc.constantFrom(...kinds, ...TONES), fc.nat(50), fc.nat(50), fc.constantFrom(...pins));

  async function apply(model, [kind, a, b, pin]) {
    const living = model.actors.filter(Boolean);
    const [actor, other] = [a, b].map((n) => living[n % living.length]);
    const handle = actor && Actor(actor.id);
    let expected = [];
    if (actor === undefined || kind === "create" || kind === "child") {
      const parent = kind === "child" ? actor : undefined;
      expect(Actor([["witness", inbox.ref]], parent?.id, pin).id()).toBe(model.create(parent).id);
    } else if (kind === "bench" || kind === "remove") {
      model[kind](actor);
      handle[kind]();
    } else if (kind === "join" || kind === "move") {
      const parent = kind === "move" ? other : undefined;
      if (model.join(actor, parent)) handle.join(parent?.id);
      else expect(() => handle.join(parent?.id)).toThrow();
    } else {
      expected = model.audience(actor, kind, other).map((id) => [id, kind, actor.id]);
      handle[kind](...(kind === "whisper" ? [other.id] : []), ["note", kind]);
    }
    await idle();
    // Between threads there is no order.
    const arranged = (notes) => (pins.length > 1 ? notes.toSorted(([x], [y]) => x - y) : notes);
    expect(arranged(drain(inbox))).toEqual(arranged(expected));
  }

  function compare(model) {
    const living = model.actors.filter(Boolean);
    const real = living
      .map(({ id }) => Actor(id))
      .map((actor) => [actor.parent().id(), actor.children(), ...TONES.map((tone) => actor.audience(tone))]);
    const modelled = living.map((actor) => [
      model.has(actor.parent) ? actor.parent.id : -1,
      model.childrenOf(actor).map(({ id }) => id),
      ...TONES.map((tone) => model.audience(actor, tone)),
    ]);
    expect(JSON.stringify(real)).toBe(JSON.stringify(modelled));
  }

  const property = fc.asyncProperty(fc.array(step, { maxLength: 40, size: "max" }), async (steps) => {
    const model = new Model();
    try {
      for (const next of steps) {
        await apply(model, next);
        compare(model);
      }
    } finally {
      // The next run has the same company, and so the same threads.
      const refs = model.actors.filter(Boolean).map(({ id }) => Actor(id).ref);
      await Promise.all(refs.map((ref) => ref.stop()));
    }
  });
  await fc.assert(property, { seed: 6, numRuns }).finally(() => system.shutdown());
});
