// A hero fights along a corridor. The renderer is pinned to a worker, and knows only what it hears.
import { createSystem } from "troupe";
import { company } from "troupe/dialogue";
import type { Line } from "./messages.js";
import stage, { scripts } from "./stage.js";

const system = createSystem();
const { Actor, idle } = await system.start(company<Line>({ name: "dungeon", scripts, stage }));
const [dungeon, room] = [Actor(0), Actor(2)];
for (let turn = 1; room.children().length > 1; turn++) {
  room.command(["turn", turn]);
  await idle();
  dungeon.yell(["draw", `turn ${turn}`]);
}
await idle();
await system.shutdown();
