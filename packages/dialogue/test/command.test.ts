import { fileURLToPath } from "node:url";
import { file, run, start, terminal } from "./run-command.js";

const stage = fileURLToPath(new URL("fixtures/stage.js", import.meta.url));

test("-s runs to idle and exits, and -m makes the main thread worker 1", async () => {
  expect(await run(["-s", stage])).toEqual({ code: 0, out: "Zoë greets 0 from a worker\n", err: "" });
  expect((await run(["-sm", "-w2", stage])).out).toBe("Zoë greets 0 from the main thread\n");
});

test("the console has Actor, Director, idle and visualize, and -l leaves the loading to it", async () => {
  const lines = [
    "Actor(1).probe(1, 'greet')",
    "await idle(); Actor(1).load(); Director([0, 'command', ['greet']]); visualize(1, 'think')",
    "await new Promise((resolve) => setTimeout(resolve, 1)); Actor(0).children()",
    "Actor([], 0, 2)",
  ];
  const { code, out } = await run(["-l", "-m", "-w", "1", stage], lines.join("\n"));
  expect(code).toBe(0);
  expect(out).toMatch(/is not loaded[^]*└─ ● 1 greeter \(worker 1\) ← thinks\nZoë greets 0[^]*\[ 1 \][^]*from 1 to 1/);
});

test("a CommonJS stage, with a script module that is not registered", async () => {
  file("my script.cjs", "module.exports = () => ({ hi: () => console.log('hi') });");
  file("stage.cjs", "module.exports = ({ Actor }) => Actor([[__dirname + '/my script.cjs']]).send(['hi']);");
  expect(await run(["-s", "stage.cjs"])).toEqual({ code: 0, out: "hi\n", err: "" });
});

test.each([
  ["no stage", [], 2, "no STAGE was given"],
  ["a bad count", ["-w", "0", stage], 2, '-w must be a whole number from 1 up, but got "0"'],
  ["an unknown option", ["-x", stage], 2, "Unknown option '-x'"],
  ["a missing file", ["missing.js"], 2, "there is no file"],
  ["no default export", [file("empty.mjs", "")], 2, "must export a function"],
  ["bad syntax", [file("typo.mjs", "export default (")], 1, "typo.mjs could not be loaded: SyntaxError"],
  ["a stage that never ends", [file("wait.mjs", "export default () => new Promise(() => {})")], 1, "never finished"],
  ["an import that never ends", [file("top.mjs", "await new Promise(() => {})")], 1, "never finished"],
  ["UTF-16", [file("wide.mjs", Buffer.from("\ufeffexport default () => {}", "utf16le"))], 2, "is not in UTF-8"],
  [
    "a stage that throws",
    [file("bad.mjs", "export default ({ Actor }) => Actor([['x']])")],
    1,
    "no script is registered",
  ],
])("%s is an error", async (_, args, code, text) => {
  expect(await run(args)).toEqual({ code, out: "", err: expect.stringContaining(text) });
});

const game = file(
  "game.mjs",
  `const game = ({ actor, signal }) => {
    signal.addEventListener("abort", () => console.log("unloaded"));
    return { main: () => actor.think(["main"]) };
  };
  export default ({ Actor }) => (Actor([[game]]).think(["main"]), console.log("ready"));`,
);

test.each([
  ["SIGTERM", 143],
  ["SIGINT", 130],
])("%s unloads the scripts", async (signal, code) => {
  const { child, printed, result } = start(["-s", game]);
  await printed("ready");
  child.kill(signal);
  expect(await result).toMatchObject({ code, out: "ready\nunloaded\n" });
});

test.each([
  ["SIGTERM", "loop.mjs", `export default () => { console.log("ready"); for (;;); }`],
  ["SIGINT", "loop.lua", `Actor{ {"endless"} }`],
])("%s ends an endless loop on the company's thread", async (signal, name, code) => {
  file("endless.lua", `print("ready") while true do end`);
  const { child, printed, result } = start(["-s", file(name, code)]);
  await printed("ready");
  const timer = setInterval(() => child.kill(signal), 100);
  expect(await result.finally(() => clearInterval(timer))).toEqual({ code: signal, out: "ready\n", err: "" });
});

test("a signal that comes early in a long handler unloads the scripts after it", async () => {
  const slow = `import game from "./game.mjs";
    export default (stage) => {
      game(stage);
      process.kill(process.pid, "SIGTERM");
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3000);
    };`;
  expect(await run(["-s", file("long.mjs", slow)])).toMatchObject({ code: 143, out: "ready\nunloaded\n" });
});

test("SIGTERM unloads the scripts while the stage still waits", async () => {
  const slow = `import game from "./game.mjs"; export default (stage) => (game(stage), new Promise(() => {}));`;
  const { child, printed, result } = start(["-s", file("slow.mjs", slow)]);
  await printed("ready");
  child.kill("SIGTERM");
  expect(await result).toMatchObject({ code: 143, out: "ready\nunloaded\n" });
});

test("a piped .exit ends a company that is never idle", async () => {
  expect(await run([game], ".exit\n")).toMatchObject({ code: 0, out: "ready\nunloaded\n" });
});

test("Ctrl-C at the console ends a wait", async () => {
  const { child, printed, result } = start([game], terminal);
  await printed("dialogue>");
  child.stdin.write("console.log(40 + 2); await idle()\r");
  await printed("42");
  child.stdin.write("\x03");
  await printed("interrupted");
  child.stdin.end(".exit\r");
  expect((await result).code).toBe(0);
});
