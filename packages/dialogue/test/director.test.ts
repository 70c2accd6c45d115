import { sleep } from "effection";
import { failure } from "../../core/test/support.js";
import { play, recorder, thrown } from "./support.js";

const wait = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const slow = ({ actor }, log) => ({
  async work(ms) {
    log.push(`${actor.id()} begins ${ms}`);
    await wait(ms);
    log.push(`${actor.id()} ends ${ms}`);
  },
  *rest(ms) {
    yield* sleep(ms);
    log.push(`${actor.id()} rested`);
  },
});

play("an actor's actions keep their order and never overlap", {}, async ({ Actor, idle }) => {
  const log = [];
  const actor = Actor([
    [slow, log],
    [slow, log],
  ]);
  actor.think(["work", 30]);
  actor.async("send", ["rest", 10]);
  actor.ref.send(["work", 1]);
  actor.async("remove");
  await idle();
  const twice = (...lines) => [...lines, ...lines];
  expect(log).toEqual([...twice("0 begins 30", "0 ends 30"), ...twice("0 rested"), ...twice("0 begins 1", "0 ends 1")]);
});

play("actions wait for the rest of a synchronous send", {}, async ({ Actor, idle }) => {
  const log = [];
  const actor = Actor([[slow, log]]);
  actor.think(["work", 1]);
  actor.send(["work", 30]);
  await idle();
  expect(log).toEqual(["0 begins 30", "0 ends 30", "0 begins 1", "0 ends 1"]);
});

for (const [concurrency, time] of [
  [undefined, 10],
  [2, 20],
  [1, 40],
]) {
  play(
    `four slow actions take ${time} ms with concurrency ${concurrency}`,
    { concurrency },
    async (stage, { system }) => {
      for (let i = 0; i < 4; i++) stage.Actor([[slow, []]]).think(["work", 10]);
      await stage.idle();
      expect(system.now()).toBe(time);
    },
  );
}

play("every method is an action", {}, async ({ Actor, Director, idle }, { lines }) => {
  const heard = [];
  const root = Actor([[recorder, heard]]);
  const actor = Actor([[recorder, heard]], root.child([]).parent());
  const actions = [
    ...[["id"], ["parent"], ["children"], ["audience", "say"], ["probe", 1, "note"], ["unload"], ["load", "all"]],
    ...[["bench"], ["send", ["note", "benched"]], ["join", 1], ["child", [[recorder, []]]]],
    ...["send", "think", "say", "command", "yell"].map((method) => [method, ["note", method]]),
    ...[
      ["whisper", 0, ["note", "whisper"]],
      ["async", "send", ["note", "async"]],
    ],
  ];
  for (const action of actions) Director([2, ...action], 3);
  await idle();
  const of = (who) => heard.filter(([id]) => id === who).map(([, word]) => word);
  expect([of(0), of(2)]).toEqual([
    ["yell", "whisper"],
    ["send", "think", "say", "command", "yell", "async"],
  ]);
  expect([actor.parent().id(), actor.children(), lines]).toEqual([1, [3], []]);
});

play("a malformed action is logged, and never thrown", {}, async ({ Actor, Director, idle }, { lines }) => {
  Actor([]);
  const bad = [[], "remove", null, [0], [0, "toString"], [7, "remove"], ["0", "remove"], [0, "send", "x"], [0, "join"]];
  for (const action of bad) Director(action);
  Director([0, "remove"], 5);
  await idle();
  expect([lines.map((line) => line.level), Actor(0).children()]).toEqual([Array(bad.length + 1).fill(50), []]);
});

play("an audience is fixed when the tone is used, but the benched get nothing", {}, async ({ Actor, idle }) => {
  const heard = [];
  const [root, leaves, returns] = [0, 1, 2].map(() => Actor([[recorder, heard]]));
  returns.bench();
  returns.send(["note", "sent"]);
  root.whisper(returns, ["note", "whispered"]);
  root.yell(["note", "yelled"]);
  leaves.bench();
  returns.join();
  root.child([[recorder, heard]]);
  await idle();
  expect(heard).toEqual([[0, "yelled", 0]]);
});

play("nothing old reaches the new owner of an id", { concurrency: 1 }, async (stage, { deadLetters }) => {
  const heard = [];
  const root = stage.Actor([]);
  const old = root.child([]);
  root.async("whisper", 1, ["note", "queued"]);
  stage.Director([1, "remove"]);
  root.yell(["note", "yelled"]);
  old.remove();
  const heir = root.child([[recorder, heard]]);
  old.async("remove");
  old.yell(["note", "posthumous"]);
  await stage.idle();
  expect([heir.id(), heir === old, heard, root.children(), deadLetters.length]).toEqual([1, false, [], [1], 5]);
  for (const method of ["remove", "bench", "children", "load"]) expect(thrown(() => old[method]()).code).toBe("noproc");
});

for (const limits of [{ actions: 50 }, { actions: 51 }, { messages: 50 }, { messages: 53 }]) {
  play(`a yell for each yell ends in an error at ${JSON.stringify(limits)}`, { limits }, async (stage, { lines }) => {
    const parrot = ({ actor }) => ({ echo: () => actor.yell(["echo"]) });
    const actors = [0, 1, 2].map(() => stage.Actor([[parrot]]));
    actors[0].yell(["echo"]);
    await stage.idle();
    expect(lines[0].err).toMatchObject({ code: "full", message: expect.stringContaining("a yell for each yell") });
  });
}

for (const [how, answer] of Object.entries({
  directly: (actor) => actor.yell(["echo"]),
  "by an action": (actor) => actor.async("yell", ["echo"]),
  "by a send": (actor) => actor.send(["again"]),
})) {
  play(`a lone script that answers each yell ${how} is stopped`, { limits: { chain: 20 } }, async (stage, seen) => {
    let heard = 0;
    const parrot = ({ actor }) => ({ echo: () => (heard++, answer(actor)), again: () => actor.yell(["echo"]) });
    stage.Actor([[parrot]]).yell(["echo"]);
    await stage.idle();
    expect(heard).toBe(20);
    expect(seen.lines[0].err).toMatchObject({ code: "full", message: expect.stringContaining("limits.chain") });
  });
}

play("a chain of yells has a limit by default", {}, async ({ Actor, idle }, { lines }) => {
  Actor([[({ actor }) => ({ echo: () => actor.yell(["echo"]) })]]).yell(["echo"]);
  await idle();
  expect(lines.map((line) => line.err.message)).toEqual([expect.stringContaining("100000 yells in a row")]);
});

for (const [how, next] of Object.entries({
  think: ({ actor }) => actor.think(["turn"]),
  whisper: ({ actor }) => actor.whisper(actor, ["turn"]),
  "a timer": ({ sendAfter }) => void sendAfter(1, ["turn"]),
  "a wait": ({ actor }) => wait(1).then(() => actor.yell(["tick"])),
})) {
  play(`a game loop that goes by ${how} is no chain`, { limits: { chain: 1 } }, async ({ Actor }, { lines }) => {
    await new Promise((resolve) => {
      let ticks = 0;
      const game = (context) => ({
        turn: () => context.actor.yell(["tick"]),
        tick: () => (++ticks < 50 ? next(context) : resolve()),
      });
      Actor([[game]]).think(["turn"]);
    });
    expect(lines).toEqual([]);
  });
}

play("the tree can be drawn without a tone", {}, async ({ Actor, visualize }) => {
  expect(visualize()).toBe("");
  const root = Actor([]);
  root.child([]);
  expect([visualize(), thrown(() => visualize(root)).code]).toEqual(["○ 0\n└─ ○ 1", "invalid-argument"]);
});

play("idle can time out, and fails when the company ends", {}, async (stage) => {
  stage.Actor([[slow, []]]).think(["work", 1000]);
  expect(await failure(stage.idle({ timeout: 10 }))).toMatchObject({ code: "timeout" });
  const idle = stage.idle();
  await stage.stop();
  expect([(await failure(idle)).code, (await failure(stage.idle())).code]).toEqual(["exited", "noproc"]);
  expect(thrown(() => stage.Actor([])).code).toBe("noproc");
});
