import { dirname } from "node:path";
import { beginExit, childrenOf, kernelOf, STARTING } from "#core";
import { createSystem, type System, type TroupeError } from "troupe";
import { company, type CompanyRef } from "../company/company.js";
import { isLuaFile } from "../lua/modules.js";
import { shareOutput } from "../lua/vm/output.js";
import { parseArguments, USAGE, UsageError, type Arguments } from "./arguments.js";
import { openConsole, type Ending } from "./console.js";
import { runLuaStage } from "./lua-stage.js";
import { Signals } from "./signals.js";
import { createTextLogger } from "./text-logger.js";
import { findStage, importStage } from "./stage.js";

/** How long the actions of piped lines may take after an `exit`. A game loop never becomes idle. */
const EXIT_GRACE = 2000;

/** Gives the exit code. */
async function run(argv: string[]): Promise<number> {
  const args = parseArguments(argv);
  if (args === "help") return (console.log(USAGE), 0);
  const path = findStage(args.stage);
  const signals = new Signals();
  shareOutput();
  const system = createSystem(isLuaFile(path) ? { logger: createTextLogger() } : {});
  try {
    return await Promise.race([signals.first, emptyLoop(), perform(system, path, args, signals)]);
  } finally {
    // A shutdown would wait for a stage that is still running.
    for (const actor of childrenOf(kernelOf(system)))
      if (actor.status === STARTING) beginExit(actor, "shutdown", "signalled");
    await system.shutdown();
  }
}

async function perform(system: System, path: string, args: Arguments, signals: Signals): Promise<number> {
  const { workers, mainThread, manualLoad, maxActors, script } = args;
  const limits = maxActors === undefined ? {} : { actors: maxActors };
  const module = isLuaFile(path) ? undefined : await importStage(path);
  const spec = company({ workers, mainThread, manualLoad, limits, luaPath: [dirname(path)], ...module });
  const running = await system.start(spec.with({ startTimeout: Infinity }));
  let ending: Ending | number | void = "end";
  if (module === undefined) ending = await Promise.race([runLuaStage(running, path, !script), running.join()]);
  else if (!script) {
    // At a terminal Ctrl-C is the REPL's, which cannot interrupt a loop while the process listens for the signal.
    if (process.stdin.isTTY) signals.release("SIGINT");
    ending = await Promise.race([openConsole(running), running.join()]);
  }
  if (typeof ending === "number") return ending;
  // Someone at a terminal wants to leave now. A script, and lines from a pipe, were given to be carried out.
  if (script || (ending !== undefined && !process.stdin.isTTY)) await settle(running, ending);
  return 0;
}

async function settle({ idle }: CompanyRef, ending: Ending | void): Promise<void> {
  try {
    await idle(ending === "exit" ? { timeout: EXIT_GRACE } : {});
  } catch (error) {
    if ((error as TroupeError).code !== "timeout") throw error;
  }
}

/** Gives the exit code for an event loop that has run empty, at which Node would exit without a word. */
function emptyLoop(): Promise<number> {
  return new Promise((resolve) => {
    process.once("beforeExit", () => {
      console.error(
        "troupe-dialogue: the stage or a handler never finished: it waits for something that cannot happen",
      );
      resolve(1);
    });
  });
}

try {
  process.exitCode = await run(process.argv.slice(2));
} catch (error) {
  if (error instanceof UsageError) console.error(`troupe-dialogue: ${error.message}\n${USAGE.split("\n")[0]}`);
  else console.error("troupe-dialogue:", error);
  process.exitCode = error instanceof UsageError ? 2 : 1;
}
// A script's own timer or socket must not keep the process alive, but what has been written must get out.
process.stdout.write("", () => process.stderr.write("", () => process.exit()));
