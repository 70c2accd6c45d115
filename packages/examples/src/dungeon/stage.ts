// A stage for troupe-dialogue. At its console, try Actor(2).command(["turn", 1]) and Actor(0).yell(["draw", ""]).
import type { Stage } from "troupe/dialogue";
import type { Line } from "./messages.js";
import { health, Hero, monster } from "./scripts.js";

const WIDTH = 7;

export const scripts = { health, hero: Hero, monster, renderer: new URL("renderer.js", import.meta.url) };

export default function stage({ Actor }: Stage<Line>): void {
  const dungeon = Actor([]);
  dungeon.child([["renderer", WIDTH]], 1);
  const room = dungeon.child([]);
  room.child([["hero"], ["health", 5]]);
  room.child([
    ["monster", "s", 2],
    ["health", 2],
  ]);
  room.child([
    ["monster", "O", 5],
    ["health", 4],
  ]);
  dungeon.yell(["draw", "a slime and an ogre wait"]);
}
