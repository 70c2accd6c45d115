// What `contain`, metrics and tracing cost an HTTP service, beside the same service without Troupe.
// `npm run bench -- http [--rounds=N]`
import { figure, median, percentile99, printTable, ratio } from "../../measure.js";
import { atFixedRate, CONNECTIONS, requestsOf, saturate } from "./load.js";
import { ROWS } from "./rows.js";
import { ServiceProcess } from "./service-process.js";

const WARM_UP_MS = 1000;
const SATURATED_MS = 700;
const FIXED_MS = 800;

const args = process.argv.slice(2);
const unknown = args.find((arg) => !/^--rounds=[1-9]\d*$/.test(arg));
if (unknown !== undefined) {
  console.error(`"${unknown}" is not --rounds=N, which is the only argument of this suite.`);
  process.exit(2);
}
const rounds = Number(args.at(-1)?.split("=")[1] ?? 5);

type Figure = "rate" | "busy" | "saturated99" | "fixed50" | "fixed99";
const rows = Object.keys(ROWS);
const results = new Map(rows.map((row) => [row, new Array<Record<Figure, number>>()]));
let fixedRate: number | undefined;

async function runRound(services: readonly ServiceProcess[]): Promise<void> {
  const turns = [];
  for (const service of services) {
    const warmUp = await saturate(service.port, WARM_UP_MS);
    const [saturated, busy] = await service.busyDuring(() => saturate(service.port, SATURATED_MS));
    turns.push({ service, warmUp, saturated, busy });
  }
  fixedRate ??= Number((Math.min(...turns.map(({ saturated }) => saturated.rate)) / 2).toPrecision(2));
  for (const { service, warmUp, saturated, busy } of turns) {
    const fixed = await atFixedRate(service.port, FIXED_MS, fixedRate);
    await service.checkCounts(requestsOf(warmUp) + requestsOf(saturated) + requestsOf(fixed));
    results.get(service.row)!.push({
      rate: saturated.rate,
      busy,
      saturated99: percentile99(saturated.latencies),
      fixed50: median(fixed.latencies),
      fixed99: percentile99(fixed.latencies),
    });
  }
}

// One process can be much faster than the next, so each round has new ones. Each begins with another row.
for (let round = 0; round < rounds; round++) {
  const services = await Promise.all(rows.map((_, i) => ServiceProcess.start(rows[(i + round) % rows.length]!)));
  try {
    await runRound(services);
  } finally {
    await Promise.all(services.map((service) => service.stop()));
  }
}

const all = (row: string, name: Figure): number[] => results.get(row)!.map((result) => result[name]);
const middle = (row: string, name: Figure): number => median(all(row, name));
const range = (row: string, name: Figure): string =>
  `${figure(Math.min(...all(row, name)))} to ${figure(Math.max(...all(row, name)))}`;

printTable([
  [`Saturated by ${CONNECTIONS} connections`, "Requests a second", "Range", "Ratio", "99th percentile, ms", "Busy"],
  ...rows.map((row) => [
    row,
    figure(middle(row, "rate")),
    range(row, "rate"),
    ratio(middle(row, "rate"), middle(rows[0]!, "rate")),
    figure(middle(row, "saturated99")),
    `${Math.round(middle(row, "busy") * 100)}%`,
  ]),
]);
printTable([
  [`At ${figure(fixedRate!)} requests a second`, "Median, ms", "99th percentile, ms", "Range"],
  ...rows.map((row) => [row, figure(middle(row, "fixed50")), figure(middle(row, "fixed99")), range(row, "fixed99")]),
]);
for (const row of rows) {
  if (middle(row, "busy") < 0.9) console.log(`"${row}" was not saturated, so it can serve more than the table says.`);
  if (middle(row, "rate") * 0.8 < fixedRate!) console.log(`"${row}" could barely keep up with the fixed rate.`);
}
