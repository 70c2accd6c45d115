// `npm run bench -- actors [WORKLOAD...] [CONTENDER...] [--rounds=N]`. With none of a kind named, all of it runs.
import { figure, printTable, ratio } from "../../measure.js";
import { compare, type Score } from "./compare.js";
import { CONTENDERS, type ContenderName } from "./contender.js";
import { WORKLOADS, type WorkloadName } from "./workloads.js";

const args = process.argv.slice(2);
const roundsIn = (arg: string): string | undefined => /^--rounds=([1-9]\d*)$/.exec(arg)?.[1];
const unknown = args.find((arg) => !Object.hasOwn({ ...WORKLOADS, ...CONTENDERS }, arg) && !roundsIn(arg));
if (unknown !== undefined) {
  console.error(`"${unknown}" is not a workload, a contender or --rounds=N.`);
  console.error(`Workloads: ${Object.keys(WORKLOADS).join(", ")}\nContenders: ${Object.keys(CONTENDERS).join(", ")}`);
  process.exit(2);
}

function chosen<K extends string>(table: Record<K, unknown>): K[] {
  const all = Object.keys(table) as K[];
  const named = all.filter((name) => args.includes(name));
  return named.length > 0 ? named : all;
}

type Scores = ReadonlyMap<ContenderName, Score>;

const contenders = chosen(CONTENDERS);
const commands = new Map(contenders.map((name) => [name, CONTENDERS[name]()]));
const rounds = Number(args.map(roundsIn).findLast(Boolean) ?? 5);
const results: [WorkloadName, Scores][] = [];
for (const workload of chosen(WORKLOADS)) {
  if (process.stderr.isTTY) process.stderr.write(`${workload}…\r`);
  const scores = await compare(workload, commands, rounds);
  if (process.stderr.isTTY) process.stderr.clearLine(0);
  if ([...scores.values()].includes("failed")) process.exitCode = 1;
  results.push([workload, scores]);
}

function cells(scores: Scores, show: (value: number) => string): string[] {
  return [...scores.values()].map((score) => (typeof score === "number" ? show(score) : score));
}

const verdict = (met: boolean): string => (met ? "met" : "missed");

function rateRow([name, scores]: [WorkloadName, Scores]): string[] {
  return [name, WORKLOADS[name].unit, ...cells(scores, figure)];
}

function ratioRow([name, scores]: [WorkloadName, Scores]): string[] {
  const { target } = WORKLOADS[name];
  const ours = scores.get("troupe");
  const otp = scores.get("erlang");
  if (typeof ours !== "number") return [name];
  const [, ...ratios] = cells(scores, (theirs) => ratio(ours, theirs));
  if (target === undefined) return [name, ...ratios];
  return [name, ...ratios, `${target}× erlang${typeof otp === "number" ? `: ${verdict(ours / otp >= target)}` : ""}`];
}

function memoryRow([name, scores]: [WorkloadName, Scores]): string[] {
  const { target = Infinity } = WORKLOADS[name];
  const ours = scores.get("troupe");
  const outcome = typeof ours === "number" ? `: ${verdict(ours <= target)}` : "";
  return [name, ...cells(scores, (bytes) => bytes.toFixed(0)), `at most ${target}${outcome}`];
}

const timed = results.filter(([name]) => WORKLOADS[name].kind !== "memory");
const weighed = results.filter(([name]) => WORKLOADS[name].kind === "memory");
if (timed.length > 0) printTable([["Median rate", "a second", ...contenders], ...timed.map(rateRow)]);
if (timed.length > 0 && contenders.length > 1 && contenders[0] === "troupe") {
  printTable([["Troupe's rate over", ...contenders.slice(1), "Target"], ...timed.map(ratioRow)]);
}
if (weighed.length > 0) printTable([["Bytes each", ...contenders, "Target"], ...weighed.map(memoryRow)]);
