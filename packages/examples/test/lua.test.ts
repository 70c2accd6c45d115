import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));

test("the Lua auction goes to the highest bidder", async () => {
  const args = [path("../../../bin/troupe-dialogue.js"), "-s", path("../src/lua/stage.lua")];
  expect(await promisify(execFile)(process.execPath, args)).toEqual({
    stdout: "at 10: Keen, Thrifty, Wealthy\nat 30: Keen, Wealthy\nat 50: Wealthy\na brass lamp goes to Wealthy\n",
    stderr: "",
  });
});
