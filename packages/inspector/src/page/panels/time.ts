import { byId, element, fill, table } from "../dom.js";
import type { View } from "../protocol.js";
import { compact, count } from "../units.js";

/** A shorter profile says nothing yet. */
const MIN_PERIOD = 100;

export function showTime({ profile }: View): void {
  if (profile === undefined || profile.period < MIN_PERIOD)
    return fill(byId("time"), element("p", "empty", "Measuring…"));
  const { period } = profile;
  const rows = profile.rows.map(({ path, top, messages, busy, running }) => [
    element("span", "name", path, top !== path && element("small", "", `most: ${top}`)),
    bar(busy / period, "calm"),
    running === undefined ? element("small", "", "on a worker") : bar(running / period, "warn"),
    compact(Math.round((messages * 1000) / period)),
    messages === 0 ? "" : `${(busy / messages).toFixed(1)} ms`,
  ]);
  const head = [`Actor, over ${count(period / 1000)} s`, "Busy, with awaits", "Running code", "Messages/s", "Each"];
  fill(byId("time"), rows.length === 0 ? element("p", "empty", "No actor has had anything to do.") : table(head, rows));
}

/** The share may be above 1 for several actors together. */
function bar(share: number, tone: string): HTMLElement {
  const meter = element("progress", tone);
  meter.value = Math.min(share, 1);
  return element("span", "bar", element("span", "", `${count(share * 100)} %`), meter);
}
