import { createSystem } from "troupe";
import { company, type ScriptContext } from "troupe/dialogue";

class Monster {
  constructor(
    private readonly context: ScriptContext,
    readonly name: string,
  ) {}

  noise(what: string, author: number) {
    console.log(`the ${this.name} hears ${what} from ${author}`);
    this.context.actor.whisper(author, ["growl"]);
  }
}

const hero = () => ({ growl: (author: number) => console.log(`${author} growls`) });

const system = createSystem();
const { Actor, idle, visualize } = await system.start(company({ scripts: { monster: Monster, hero } }));
const dungeon = Actor([]);
const room = dungeon.child([]);
const player = room.child([["hero"]]);
room.child([["monster", "slime"]]);
dungeon.child([["monster", "dragon"]]);

player.say(["noise", "steps"]);
await idle();
console.log(visualize(player, "say"));
import type { Handlers } from "troupe/dialogue";

type Line = ["hit", damage: number] | ["heal"];

function health({ actor }: ScriptContext<Line>, points: number): Handlers<Line> {
  return {
    hit(damage) {
      if ((points -= damage) <= 0) actor.remove();
    },
  };
}

const arena = await system.start(company<Line>({ scripts: { health } }));
// @ts-expect-error the damage is a number
arena.Actor([]).yell(["hit", "hard"]);
await system.shutdown();
