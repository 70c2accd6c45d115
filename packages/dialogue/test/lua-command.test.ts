import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { file, run, start, terminal } from "./run-command.js";

describe.each(["reference", "behavior"])("%s.lua", (name) => {
  const path = fileURLToPath(new URL(`fixtures/lua/${name}.lua`, import.meta.url));
  const titles = Array.from(readFileSync(path, "utf8").matchAll(/^test\("(.*)", function/gm), ([, title]) => title);
  let result;
  beforeAll(async () => {
    result = await run(["-s", path], "", { env: { GREETING: "Zoë", TZ: "America/New_York" } });
  }, 60_000);

  test.each(titles)("%s", (title) => {
    expect(result.out.split("\n").find((line) => line.startsWith(`${title}\t`)) ?? result.err).toBe(`${title}\tok`);
  });
  test("the stage runs to its end", () => expect(result.code).toBe(0));
});

const GREETER = `local Greeter = Script("Greeter")
function Greeter:greet(name) print("hello " .. name) end
function Greeter:main() actor:think{ "main" } end
function Greeter:quit() io.write("bye") os.exit(7) end
return Greeter
`;
file("greeter.lua", GREETER);
file("tidy.lua", `return { new = function() return setmetatable({}, { __gc = function() print("closed") end }) end }`);

test("the console shares the stage's state, goes on after an error, and ends at exit", async () => {
  const stage = file("manual.lua", `a = Actor({ { "greeter" } }, -1, 1)`);
  const lines = [
    "a:send{ 'greet', 'early' }",
    "a:load()",
    "x = = 1",
    "a:think{ 'greet', io.read() }",
    "Zoë",
    "exit",
    "print(1)",
  ];
  const { code, out, err } = await run(["-l", "-m", "-w", "1", stage], lines.join("\n"));
  expect({ code, out }).toEqual({ code: 0, out: "hello Zoë\n" });
  expect(err).toMatch(/^console:1: Actor `0' has no loaded Scripts!\n[^]*console:1: unexpected symbol/);
});

test("at a terminal Ctrl-C gives a hint, and exit unloads", async () => {
  const { child, printed, result } = start(
    [file("loop.lua", `Actor{ {"greeter"}, {"tidy"} }:think{ "main" }`)],
    terminal,
  );
  await printed("dialogue>");
  child.stdin.write("half a line\x03");
  await printed("Type exit");
  child.stdin.write("exit\r");
  expect(await result).toMatchObject({ code: 0, out: expect.stringContaining("closed\n") });
});

test("output erases the prompt, which is drawn again with what was typed", async () => {
  file(
    "late.lua",
    `return { new = function() return { wait = function() while not io.open("go") do end print("late") end } end }`,
  );
  const { child, printed, result } = start(
    [file("prompt.lua", `Actor({ {"late"} }, -1, 1):think{ "wait" }`)],
    terminal,
  );
  await printed("dialogue>");
  child.stdin.write("exi");
  await printed("exi");
  file("go", "");
  await printed("dialogue> exi");
  child.stdin.write("t\r");
  expect((await result).out).toContain("exi\r\x1b[Klate\n");
});

test.each([
  ["stage", `require("chatty")`],
  ["script", `Actor{ {"chatty"} }`],
  ["pinned script", `Actor({ {"chatty"} }, -1, 1)`],
])("a %s that prints into a closed pipe ends the command", async (_, stage) => {
  file("chatty.lua", `while true do print("more") os.execute("true") end`);
  const { child, printed, result } = start(["-s", file("pipe.lua", stage)]);
  await printed("more");
  child.stdout.destroy();
  expect(await result).toMatchObject({ code: 141, err: "" });
});

test("SIGTERM unloads every thread's scripts while the stage loops", async () => {
  const stage = `local root = Actor{ {"tidy"} }
    root:child({ {"tidy"}, {"greeter"} }, 1):think{ "greet", "you" }
    while true do end`;
  const { child, printed, result } = start(["-s", file("busy.lua", stage)]);
  await printed("hello you");
  child.kill("SIGTERM");
  expect(await result).toEqual({ code: 143, out: "hello you\nclosed\nclosed\n", err: "" });
});

test("os.exit gives the exit code, from a stage or a pinned script", async () => {
  const [stage, pinned] = await Promise.all([
    run([file("exit.lua", `Actor{ {"tidy"} } os.exit(false)`)]),
    run(["-s", file("quit.lua", `Actor({ {"greeter"} }, -1, 1):think{ "quit" }`)]),
  ]);
  expect([stage, pinned]).toEqual([
    { code: 1, out: "closed\n", err: "" },
    { code: 7, out: "bye", err: "" },
  ]);
});

test("an error gives the file, the line and the traceback", async () => {
  const [logged, fatal] = await Promise.all([
    run(["-s", file("logged.lua", `Actor({ {"greeter"} }, -1, 1):async("send", { "greet" })`)]),
    run([file("fatal.lua", `local a = Actor{ {"greeter"} }\na:send{ "greet" }`)]),
  ]);
  const problem =
    /greeter\.lua:2: attempt to concatenate local 'name' \(a nil value\)\nstack traceback:\n\t.\/greeter\.lua:2:/;
  expect(logged).toEqual({ code: 0, out: "", err: expect.stringMatching(problem) });
  expect(fatal).toEqual({ code: 1, out: "", err: expect.stringMatching(problem) });
  expect(fatal.err).toMatch(/fatal\.lua:2: in main chunk\n$/);
  expect(logged.err + fatal.err).not.toContain(".js");
});

test("a byte-order mark, a #! line, CRLF and spaces in the folder change nothing", async () => {
  const saved = (code) => `\ufeff#!/usr/bin/env troupe-dialogue\n${code}`.replaceAll("\n", "\r\n");
  file("my game?/greeter2.lua", saved(GREETER));
  const stage = file(
    "my game?/the stage.lua",
    saved(`Actor({ {"greeter2"} }, -1, 1):think{ "greet", [[\nZoë]] }\nprint(debug.getinfo(1).currentline)`),
  );
  const { code, out, err } = await run(["-s", stage]);
  expect({ code, lines: out.split("\n").sort(), err }).toEqual({ code: 0, lines: ["", "4", "hello Zoë"], err: "" });
});

test("UTF-16 is refused by name", async () => {
  const { code, err } = await run([file("wide.lua", Buffer.from("\ufeffprint(1)", "utf16le"))]);
  expect([code, err]).toEqual([1, expect.stringContaining("wide.lua is not in UTF-8")]);
});

test("each language's stage takes the other's scripts", async () => {
  file(
    "echo.mjs",
    `await 0; export default ({ actor }, prefix) => ({ echo: ({ name }) => actor.think(["greet", prefix + name]) });`,
  );
  const results = await Promise.all([
    run(["-s", file("mixed.lua", `Actor{ {"echo", "dear "}, {"greeter"} }:send{ "echo", { name = "Zoë" } }`)]),
    run([
      "-s",
      file("mixed.mjs", `export default ({ Actor }) => Actor([["greeter"]], -1, 1).think(["greet", "dear Zoë"]);`),
    ]),
  ]);
  expect(results).toEqual(Array(2).fill({ code: 0, out: "hello dear Zoë\n", err: "" }));
});

test("--max-actors sets a limit", async () => {
  const { code, err } = await run(["-s", "--max-actors", "2", file("crowd.lua", "Actor{}\nActor{}\nActor{}")]);
  expect([code, err]).toEqual([1, expect.stringContaining("crowd.lua:3: Failed to create actor: max actors reached!")]);
});

test("a program without Lua makes no WebAssembly instance", async () => {
  const nodeArgs = [
    "--import",
    "data:text/javascript,WebAssembly.Instance=function(){throw new Error('Lua was loaded')}",
  ];
  const [plain, lua] = await Promise.all([
    run(["-s", file("plain.mjs", "export default ({ Actor }) => Actor([[() => ({})]]).yell(['hi'])")], "", {
      nodeArgs,
    }),
    run(["-s", file("uses.mjs", "export default ({ Actor }) => Actor([['greeter']])")], "", { nodeArgs }),
  ]);
  expect([plain.err, lua.err]).toEqual(["", expect.stringContaining("Lua was loaded")]);
});
