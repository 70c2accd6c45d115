import { sleep } from "effection";
import { createSystem, type Operation } from "troupe";
import { supervisor } from "troupe/behaviors";
import { company, type DialogueActor, type Handlers, type ScriptContext } from "troupe/dialogue";

type Line = ["hit", damage: number] | ["rest"];

class Monster implements Handlers<Line> {
  constructor(
    private readonly context: ScriptContext<Line>,
    private health: number,
  ) {}

  hit(damage: number, author: number): void {
    this.health -= damage;
    this.context.actor.whisper(author, ["hit", 1]);
    // @ts-expect-error a timer's message is checked too
    this.context.sendAfter(10, ["hit"]);
  }

  *rest(): Operation<void> {
    yield* sleep(1);
  }
}

export class Wrong implements Handlers<Line> {
  // @ts-expect-error the damage is a number
  hit(_damage: string): void {}
}

const system = createSystem();
const game = company<Line>({
  scripts: { monster: Monster, echo: ({ actor }, _volume: number) => ({ rest: () => actor.say(["rest"]) }) },
  stage: ({ Actor }) => Actor([["monster", 10]]),
});
const { Actor, Director } = (await system.start(supervisor({ children: { game } }))).children.game;
const slime: DialogueActor<Line> = Actor([[Monster, 3]], Actor(0), 1);
slime.send(["hit", 1, 0]);
slime.async("child", ["monster", 1]);
Director([1, "whisper", slime, ["rest"]], 2);
system.inbox().watch(slime.ref);
// @ts-expect-error there is no such message
slime.yell(["hti", 1]);
// @ts-expect-error the damage is a number
slime.async("send", ["hit", "hard"]);
// @ts-expect-error a whisper has no audience
slime.audience("whisper");
// @ts-expect-error there is no such method
Director([1, "shout", ["rest"]]);
// @ts-expect-error a definition is a list of scripts
Actor(["monster", 1]);

// Without a type, any message will do, and typed scripts still fit.
const loose = await system.start(company({ scripts: { monster: Monster } }));
loose
  .Actor([
    ["monster", 1],
    [Monster, 2],
  ])
  .yell(["anything", 1, {}]);
company({ scripts: { typed: ({ actor }: ScriptContext<Line>) => ({ rest: () => actor.bench() }) } });
company<Line>({ scripts: { untyped: ({ actor }: ScriptContext) => ({ rest: () => actor.bench() }) } });

class Forgetful {
  constructor(readonly name: string) {}
}
// @ts-expect-error a script's first argument is its context
company({ scripts: { Forgetful } });
