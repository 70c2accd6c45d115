import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const node = (...args) => promisify(execFile)(process.execPath, args);
const opening = "#@.s..O.# a slime and an ogre wait";

test("the hero clears the corridor, and a worker draws each turn", async () => {
  const { stdout, stderr } = await node(path("../dist/dungeon/main.js"));
  const floors = [".@s..O.", ".@...O.", "..@..O.", "...@.O.", "....@O.", "....@O.", "....@.."];
  const turns = floors.map((floor, i) => `#${floor}# turn ${i + 1}`);
  expect([stdout.split("\n"), stderr]).toEqual([["drawing on a worker", opening, ...turns, ""], ""]);
});

test("troupe-dialogue runs the same stage", async () => {
  const command = path("../../../dist/dialogue/src/command/main.js");
  const { stdout } = await node(command, "-s", "-m", path("../dist/dungeon/stage.js"));
  expect(stdout).toBe(`drawing on the main thread\n${opening}\n`);
});
