// `npm run bench -- simulation [speed | exhaustive | bugs [TEXT]]`, where TEXT picks the bugs whose description has it.
import { SimulationError, type FailureReport, type SimulationResult } from "troupe/testing";
import { figure, median, medians, printTable, rate } from "../../measure.js";
import { journal } from "./journal.js";
import { PLANTED } from "./planted/index.js";
import type { Planted, Search } from "./planted/planted.js";
import { relay } from "./relay.js";

const SEEDS = Array.from({ length: 20 }, (_, i) => i + 1);
const TWIN_RUNS = 2000;
const SPEED_RUNS = 1000;

async function failureOf(planted: Planted, fixed: boolean, search: Search): Promise<FailureReport | undefined> {
  try {
    await planted.property(fixed, search);
    return undefined;
  } catch (error) {
    if (error instanceof SimulationError) return error.report;
    throw error;
  }
}

async function measureBug(planted: Planted): Promise<string[]> {
  const found: FailureReport[] = [];
  for (const seed of SEEDS) {
    const report = await failureOf(planted, false, { seed });
    if (report?.check === planted.check) found.push(report);
  }
  const runs = found.map((report) => report.runs);
  const faults = Math.max(...found.map((report) => report.faults.length));
  const twin = await failureOf(planted, true, { seed: 0, runs: TWIN_RUNS });
  if (found.length < 19 || faults > 3 || twin !== undefined) process.exitCode = 1;
  return [
    planted.bug,
    [planted.interleaving && "interleaving", planted.asyncHandlers && "async"].filter(Boolean).join(", "),
    `${found.length} of ${SEEDS.length}`,
    `${median(runs)}, ${Math.max(...runs)}`,
    String(faults),
    twin === undefined ? "passes" : `FAILS in run ${twin.runs}`,
  ];
}

const [part, text = ""] = process.argv.slice(2);

if (part === undefined || part === "speed") {
  const speed = (search: Search) => (): Promise<number> =>
    rate(SPEED_RUNS, () => relay({ ...search, seed: 1, runs: SPEED_RUNS }));
  const rates = await medians({ "default faults": speed({}), "no faults": speed({ faults: false }) }, 3);
  printTable([
    ["10 servers, 100 messages, plain handlers", "runs a second"],
    ...Object.entries(rates).map(([name, value]) => [name, figure(value)]),
  ]);
}

if (part === undefined || part === "exhaustive") {
  const verdict = (search: Promise<SimulationResult>): Promise<string> =>
    search.then(
      ({ runs, exhaustive }) => `passes ${runs} runs${exhaustive?.finished ? ", and has finished" : ""}`,
      (error: unknown) => (error instanceof SimulationError ? `fails in run ${error.report.runs}` : String(error)),
    );
  const [length, fatal, exhaustive] = [32, [13, 22, 29], { preemptions: 0 }];
  printTable([
    [`Three crashes at exact places among ${length} messages`, "Outcome"],
    ["random", await verdict(journal(length, fatal, { seed: 1, runs: 10_000 }))],
    ["exhaustive", await verdict(journal(length, fatal, { exhaustive }))],
    ["exhaustive, the twin", await verdict(journal(length, undefined, { exhaustive }))],
  ]);
}

if (part === undefined || part === "bugs") {
  const rows = [
    ["Planted bug", "Kind", "Found for seeds", "Runs: median, most", "Most faults", `Twin, ${TWIN_RUNS} runs`],
  ];
  for (const planted of PLANTED.filter(({ bug }) => bug.includes(text))) rows.push(await measureBug(planted));
  printTable(rows);
}
