// `npm run bench -- actors [WORKLOAD...] [CONTENDER...] [--rounds=N] [--baseline=PATH]`. With none of a kind named, all
// of it runs. PATH is another built checkout, whose Troupe runs this one's workloads as the contender `baseline`.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { figure, median, printTable, ratio } from "../../measure.js";
import { compare, type Results, type Score } from "./compare.js";
import { CONTENDERS, type ContenderName } from "./contender.js";
import { WORKLOADS, type WorkloadName } from "./workloads.js";

const args = process.argv.slice(2);
const roundsIn = (arg: string): string | undefined => /^--rounds=([1-9]\d*)$/.exec(arg)?.[1];
const baselineIn = (arg: string): string | undefined => /^--baseline=(.+)$/.exec(arg)?.[1];
const isName = (arg: string): boolean => Object.hasOwn({ ...WORKLOADS, ...CONTENDERS }, arg);
const unknown = args.find((arg) => !isName(arg) && !roundsIn(arg) && !baselineIn(arg));
if (unknown !== undefined) {
  console.error(`"${unknown}" is not a workload, a contender, --rounds=N or --baseline=PATH.`);
  console.error(`Workloads: ${Object.keys(WORKLOADS).join(", ")}\nContenders: ${Object.keys(CONTENDERS).join(", ")}`);
  process.exit(2);
}

const given = args.map(baselineIn).findLast(Boolean);
// npm runs a script in the package's root, and says where it was called from.
const baseline = given && resolve(process.env.INIT_CWD ?? ".", given);
if (baseline === undefined ? args.includes("baseline") : !existsSync(`${baseline}/dist`)) {
  console.error("A baseline needs --baseline=PATH, where PATH is a checkout of Troupe that has been built.");
  process.exit(2);
}

function chosen<K extends string>(table: Record<K, unknown>): K[] {
  const all = Object.keys(table) as K[];
  const named = all.filter((name) => args.includes(name));
  return named.length > 0 ? named : all;
}

type Scores = ReadonlyMap<ContenderName, Score>;

const named = chosen(CONTENDERS);
const contenders = (Object.keys(CONTENDERS) as ContenderName[]).filter((name) =>
  name === "baseline" ? baseline !== undefined : named.includes(name),
);
const commands = new Map(contenders.map((name) => [name, CONTENDERS[name](baseline)]));
const rounds = Number(args.map(roundsIn).findLast(Boolean) ?? 5);
const results: [WorkloadName, Scores][] = [];
for (const workload of chosen(WORKLOADS)) {
  if (process.stderr.isTTY) process.stderr.write(`${workload}…\r`);
  const scores = await compare(workload, commands, rounds);
  if (process.stderr.isTTY) process.stderr.clearLine(0);
  if ([...scores.values()].includes("failed")) process.exitCode = 1;
  results.push([workload, scores]);
}

function cells(scores: Scores, show: (results: Results) => string): string[] {
  return [...scores.values()].map((score) => (typeof score === "string" ? score : show(score)));
}

function medianOf(scores: Scores, name: ContenderName, what: keyof Results): number | undefined {
  const score = scores.get(name);
  return typeof score === "object" ? median(score[what]) : undefined;
}

function withRange({ figures }: Results): string {
  return `${figure(median(figures))} (${figure(Math.min(...figures))}–${figure(Math.max(...figures))})`;
}

const verdict = (met: boolean): string => (met ? "met" : "missed");

function rateRow([name, scores]: [WorkloadName, Scores]): string[] {
  return [name, WORKLOADS[name].unit, ...cells(scores, withRange)];
}

function ratioRow([name, scores]: [WorkloadName, Scores]): string[] {
  const { target } = WORKLOADS[name];
  if (typeof scores.get("troupe") !== "object") return [name];
  const otp = medianOf(scores, "erlang", "ratios");
  const [, ...ratios] = cells(scores, (theirs) => ratio(median(theirs.ratios), 1));
  if (target === undefined) return [name, ...ratios];
  return [name, ...ratios, `${target}× erlang${typeof otp === "number" ? `: ${verdict(otp >= target)}` : ""}`];
}

function memoryRow([name, scores]: [WorkloadName, Scores]): string[] {
  const { target = Infinity } = WORKLOADS[name];
  const ours = medianOf(scores, "troupe", "figures");
  const outcome = typeof ours === "number" ? `: ${verdict(ours <= target)}` : "";
  return [name, ...cells(scores, ({ figures }) => median(figures).toFixed(0)), `at most ${target}${outcome}`];
}

const timed = results.filter(([name]) => WORKLOADS[name].kind !== "memory");
const weighed = results.filter(([name]) => WORKLOADS[name].kind === "memory");
if (timed.length > 0) printTable([["Median rate (range)", "a second", ...contenders], ...timed.map(rateRow)]);
if (timed.length > 0 && contenders.length > 1 && contenders[0] === "troupe") {
  printTable([["Troupe's rate over", ...contenders.slice(1), "Target"], ...timed.map(ratioRow)]);
}
if (weighed.length > 0) printTable([["Bytes each", ...contenders, "Target"], ...weighed.map(memoryRow)]);
