import { company } from "troupe/dialogue";
import { drain, play, playOnThreads, recorder, thrown } from "./support.js";

const folder = new URL("fixtures/lua/", import.meta.url);
const luaPath = [folder];

play("values cross between TypeScript and Lua", { luaPath }, async ({ Actor, idle }) => {
  const heard = [];
  const root = Actor([[recorder, heard]]);
  const lua = root.child([["recorder", { nested: [true, null, 1.5] }, root, new Date(0), new Set(["a"]), 2n ** 60n]]);
  expect(lua.probe(1, "name")).toEqual({ nested: [true, undefined, 1.5] });
  expect(lua.probe(1, "rest")).toEqual([0, "1970-01-01T00:00:00.000Z", ["a"], 2n ** 60n]);
  lua.send(["run", "actor:say{ 'note', 2.0, actor, { 3.0, x = actor }, '\\255', math.type(select(2, ...)) }", 4]);
  await idle();
  const mixed = new Map([
    [1, 3],
    ["x", 1],
  ]);
  expect(heard).toEqual([[0, 2, 1, mixed, Uint8Array.of(255), "integer", 1]]);
  expect(() => lua.send(["note", () => {}])).toThrow("a function cannot be copied to a Lua script");
});

const scripts = { lua: new URL("recorder.lua", folder), plain: (_, name) => ({ name }) };

play("a Lua file names registered scripts, and the modules beside it", { scripts }, async ({ Actor, visualize }) => {
  Actor([["lua"]]).send(["run", "require('check'); actor:child{ { 'plain', { 1.0 } }, { 'recorder', 'beside' } }"]);
  expect([Actor(1).probe(1, "name"), Actor(1).probe(2, "name")]).toEqual([[1], "beside"]);
  expect(visualize()).toContain("1 plain, recorder.lua");
  expect(thrown(() => Actor([["recorder"]])).code).toBe("not-found");
});

play("a Lua script that fails throws its traceback, and is reloaded", { luaPath, reload: {} }, async ({ Actor }) => {
  const actor = Actor([["recorder", "first"]]);
  actor.send(["set_name", "second"]);
  const error = thrown(() => actor.send(["add"]));
  expect([error.name, error.traceback]).toEqual([
    "LuaError",
    expect.stringMatching(/traceback:\n.*recorder\.lua:10: in /),
  ]);
  expect(actor.probe(1, "name")).toBe("first");
});

play("a missing Lua file fails the start, and a bad luaPath is refused", {}, async (_, { system }) => {
  const start = system.start(company({ scripts: { lua: new URL("missing.lua", folder) } }));
  await expect(Promise.resolve(start)).rejects.toThrow("there is no such file");
  for (const bad of [folder, ["relative"]]) expect(() => company({ luaPath: bad })).toThrow("luaPath must be an array");
});

play("a removed actor's state is freed", { luaPath }, async ({ Actor }) => {
  const addresses = new Set();
  for (let i = 0; i < 300; i++) {
    const actor = Actor([["recorder"]]);
    actor.send(["run", "(...).name = tonumber(('%p'):format(_G))"]);
    addresses.add(actor.probe(1, "name"));
    actor.remove();
  }
  // 300 states that were kept would lie megabytes apart.
  expect(Math.max(...addresses) - Math.min(...addresses)).toBeLessThan(500_000);
});

for (const [what, code, threads, text] of [
  ["an endless loop", "while true do end", { watchdog: 1000 }, "was stuck for over 1000 ms in company/1"],
  ["a leak", "hoard = {} while true do hoard[#hoard + 1] = ('x'):rep(1e6) end", { heapLimit: 100 }, "may take 100 MB"],
]) {
  playOnThreads(`${what} costs only its worker`, { luaPath, threads }, async ({ Actor, idle }, { inbox, lines }) => {
    const root = Actor([["witness", inbox.ref]]);
    const [culprit] = [1, 2].map((worker) => root.child([["recorder", "fresh"]], worker));
    root.yell(["set_name", "used"]);
    await idle();
    culprit.think(["run", code]);
    await idle();
    root.yell(["run", "actor:whisper(0, { 'note', (...).name })"]);
    await idle();
    expect(drain(inbox).sort()).toEqual([
      [0, "fresh", 1],
      [0, "used", 2],
    ]);
    expect(JSON.stringify(lines)).toContain(text);
  });
}
