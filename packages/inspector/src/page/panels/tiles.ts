import { byId, element, fill, svg } from "../dom.js";
import type { View } from "../protocol.js";
import { count } from "../units.js";

/** Each line covers this many samples, about a second apart. */
const SAMPLES = 60;

interface Tile {
  readonly title: string;
  readonly tone: string;
  readonly read: (view: View) => number;
  /** Whether `read` only grows, so that the line shows its rate. */
  readonly cumulative?: boolean;
  readonly format?: (value: number, rate: number) => string;
}

const TILES: readonly Tile[] = [
  { title: "Actors", tone: "calm", read: (view) => view.actors },
  { title: "Waiting messages", tone: "calm", read: (view) => view.mail },
  { title: "Crashes", tone: "bad", read: (view) => view.totals.crashes, cumulative: true },
  { title: "Restarts", tone: "warn", read: (view) => view.totals.restarts, cumulative: true },
  { title: "Dead letters", tone: "warn", read: (view) => view.totals.deadLetters, cumulative: true },
  {
    title: "Event loop busy",
    tone: "good",
    read: (view) => view.process.busyTime,
    cumulative: true,
    format: (_, rate) => `${count(Math.min(rate, 1) * 100)} %`,
  },
  { title: "Heap", tone: "good", read: (view) => view.process.heap, format: (bytes) => `${count(bytes / 1e6)} MB` },
];

let samples: { readonly time: number; readonly values: readonly number[] }[] = [];

export function showTiles(view: View): void {
  const time = view.process.uptime;
  const since = time - (samples.at(-1)?.time ?? -Infinity);
  // Time runs backwards when the process has been started again.
  if (since < 0) samples = [];
  if (since < 0 || since > 900)
    samples = [...samples.slice(-SAMPLES), { time, values: TILES.map((tile) => tile.read(view)) }];
  fill(
    byId("tiles"),
    ...TILES.map(({ title, tone, read, cumulative, format = count }, i) => {
      const line = samples.slice(1).map((sample, before) => {
        const value = sample.values[i]!;
        const previous = samples[before]!;
        return cumulative ? Math.max(value - previous.values[i]!, 0) / (sample.time - previous.time) : value;
      });
      const value = read(view);
      const figure = element("strong", "", format(value, line.at(-1) ?? value / time));
      return element("div", `tile ${value === 0 ? "idle" : tone}`, element("span", "", title), figure, sparkline(line));
    }),
  );
}

function sparkline(values: readonly number[]): SVGElement {
  const top = Math.max(...values) || 1;
  const points = values.map((value, i) => `L${i},${(22 - (value / top) * 18).toFixed(1)}`);
  const width = Math.max(values.length - 1, 1);
  const drawing = svg("svg", { viewBox: `0 0 ${width} 24`, preserveAspectRatio: "none", "aria-hidden": "true" });
  // The outline is closed beyond the edges, so that only the line itself shows.
  if (values.length > 1) drawing.append(svg("path", { d: `M-1,30${points.join("")}L${width + 1},30Z` }));
  return drawing;
}
