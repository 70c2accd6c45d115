import { parseArgs } from "node:util";

export const USAGE = `Usage: troupe-dialogue [-w N] [-m] [-l] [-s] [--max-actors N] STAGE

Runs STAGE, and opens a console in its language, with Actor and Director at hand. STAGE is a .lua file,
or a module that exports a function of { Actor, Director } as its default, and may export \`scripts\`.

  -w, --workers N    the number of workers (4 by default)
  -m, --main-thread  make the main thread worker 1
  -l, --manual-load  load no actor until its load() is called
  -s, --script       run until the company is idle and exit, without a console
      --max-actors N the most actors that there may be (no limit by default)
  -h, --help         show this`;

/** A mistake in the command line or the stage module, which is told without a stack. */
export class UsageError extends Error {}

export interface Arguments {
  readonly stage: string;
  readonly workers: number | undefined;
  readonly maxActors: number | undefined;
  readonly mainThread: boolean;
  readonly manualLoad: boolean;
  readonly script: boolean;
}

const options = {
  workers: { type: "string", short: "w" },
  "main-thread": { type: "boolean", short: "m", default: false },
  "manual-load": { type: "boolean", short: "l", default: false },
  script: { type: "boolean", short: "s", default: false },
  "max-actors": { type: "string" },
  help: { type: "boolean", short: "h", default: false },
} as const;

export function parseArguments(args: string[]): Arguments | "help" {
  const { values, positionals } = split(args);
  const [stage, ...extra] = positionals;
  if (values.help) return "help";
  if (!stage) throw new UsageError("no STAGE was given");
  if (extra.length > 0) throw new UsageError(`there can be only one STAGE, but got: ${positionals.join(", ")}`);
  const [workers, maxActors] = [countOf("-w", values.workers), countOf("--max-actors", values["max-actors"])];
  const { script, "main-thread": mainThread, "manual-load": manualLoad } = values;
  return { stage, workers, maxActors, mainThread, manualLoad, script };
}

function countOf(flag: string, given: string | undefined): number | undefined {
  const text = given?.replace(/^=/, "").trim();
  if (text === undefined) return undefined;
  if (/^0*[1-9]\d{0,8}$/.test(text)) return Number(text);
  throw new UsageError(`${flag} must be a whole number from 1 up, but got "${text}"`);
}

function split(args: string[]) {
  try {
    return parseArgs({ args, options, allowPositionals: true });
  } catch (error) {
    throw new UsageError((error as Error).message);
  }
}
