import { createSystem } from "troupe";
import { company } from "../company/company.js";
import { parseArguments, USAGE, UsageError } from "./arguments.js";
import { openConsole } from "./console.js";
import { importStage } from "./stage.js";

async function run(argv: string[]): Promise<void> {
  const args = parseArguments(argv);
  if (args === "help") return console.log(USAGE);
  const { stage, script, ...options } = args;
  const spec = company({ ...options, ...(await importStage(stage)) });
  const system = createSystem();
  try {
    const running = await system.start(spec.with({ startTimeout: Infinity }));
    if (!script) await openConsole(running);
    else await running.idle();
  } finally {
    await system.shutdown();
  }
}

try {
  await run(process.argv.slice(2));
} catch (error) {
  if (error instanceof UsageError) console.error(`troupe-dialogue: ${error.message}\n${USAGE.split("\n")[0]}`);
  else console.error("troupe-dialogue:", error);
  process.exitCode = error instanceof UsageError ? 2 : 1;
}
// A script's own timer or socket must not keep the process alive, but what has been written must get out.
process.stdout.write("", () => process.stderr.write("", () => process.exit()));
