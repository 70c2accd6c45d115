import { spawn, spawnSync, type ChildProcessByStdio } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, statSync } from "node:fs";
import { createInterface } from "node:readline";
import type { Readable, Writable } from "node:stream";
import { fileURLToPath } from "node:url";
import { WORKLOADS, type WorkloadName } from "./workloads.js";

/** The program and arguments that serve a workload, once its name is added. */
export type Command = readonly [string, ...string[]];

/** For each contender, a function that gives its command, or undefined if it is not installed. */
export const CONTENDERS = {
  troupe: () => node("troupe"),
  baseline: (checkout?: string): Command | undefined =>
    checkout === undefined ? undefined : [...node("troupe")!, `--baseline=${checkout}`],
  erlang: () => erlang("+S", "1"),
  "erlang-smp": () => erlang(),
  "p-queue": () => node("p-queue"),
  effection: () => node("effection"),
  nact: () => node("nact"),
  // A lap of the ring is one chain of nested sends, which overflows the default stack.
  xstate: () => node("xstate", "--stack-size=4000"),
  effect: () => node("effect"),
};

export type ContenderName = keyof typeof CONTENDERS;

/** A sample that takes longer has hung. */
const SAMPLE_LIMIT_MS = 60_000;

const pathOf = (relative: string): string => fileURLToPath(new URL(relative, import.meta.url));

function node(library: string, ...flags: string[]): Command | undefined {
  try {
    import.meta.resolve(library);
  } catch {
    return undefined;
  }
  return [process.execPath, "--expose-gc", ...flags, pathOf("serve.js"), library];
}

function erlang(...flags: string[]): Command | undefined {
  const compiler = spawnSync("erlc", { stdio: "ignore" });
  if (compiler.error !== undefined) return undefined;
  const beams = pathOf("ebin");
  mkdirSync(beams, { recursive: true });
  for (const module of ["actors", "savina", "services"]) {
    const source = pathOf(`../../../erlang/${module}.erl`);
    const builtAt = statSync(`${beams}/${module}.beam`, { throwIfNoEntry: false })?.mtimeMs ?? 0;
    if (builtAt > statSync(source).mtimeMs) continue;
    const { status } = spawnSync("erlc", ["-o", beams, source], { stdio: "inherit" });
    if (status !== 0) throw new Error(`erlc could not compile ${source}`);
  }
  // Skynet needs more processes than the default limit.
  return ["erl", ...flags, "+P", "2000000", "-noshell", "-pa", beams, "-run", "actors", "serve"];
}

/** One contender's process for one workload. It is idle between samples. */
export class Runner {
  private readonly child: ChildProcessByStdio<Writable, Readable, null>;
  private readonly lines: AsyncIterator<string, undefined>;
  private readonly closed: Promise<unknown>;

  constructor(
    [program, ...args]: Command,
    private readonly workload: WorkloadName,
  ) {
    const env = { ...process.env, ERL_CRASH_DUMP_SECONDS: "0" };
    this.child = spawn(program, [...args, workload], { stdio: ["pipe", "pipe", "inherit"], env });
    // A process that has died is noticed by its missing answer.
    this.child.stdin.on("error", () => {});
    this.closed = once(this.child, "close").catch(() => {});
    this.lines = createInterface(this.child.stdout)[Symbol.asyncIterator]();
  }

  /** The cost of one sample, or undefined if the contender lacks the feature. Throws if the result is wrong. */
  async cost(size: number): Promise<number | undefined> {
    const watchdog = setTimeout(() => this.child.kill("SIGKILL"), SAMPLE_LIMIT_MS);
    this.child.stdin.write(`${size}\n`);
    const { value: line } = await this.lines.next();
    clearTimeout(watchdog);
    if (line === undefined) throw new Error(`it ${this.child.killed ? "hung" : "ended"} without an answer`);
    if (line === "unsupported") return undefined;
    const [cost = NaN, result] = line.split(" ").map(Number);
    if (Number.isNaN(cost)) throw new Error(`it answered: ${line}`);
    const expected = WORKLOADS[this.workload].expected?.(size) ?? size;
    if (result !== expected) throw new Error(`it computed ${result}, and the right result is ${expected}`);
    return cost;
  }

  async close(): Promise<void> {
    this.child.kill("SIGKILL");
    await this.closed;
  }
}
