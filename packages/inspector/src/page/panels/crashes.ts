import { badge, byId, element, fill, List } from "../dom.js";
import type { Incident, View } from "../protocol.js";
import { setTabCount } from "../tabs.js";
import { ago, count } from "../units.js";

/** Failures that have happened within this time come first. */
const RECENT_MS = 60_000;

const list = new List<Incident & { key: string }, HTMLElement>(
  byId("crashes"),
  () => element("details"),
  (entry, incident) => {
    const { name, reason, stack, outcome, age, examples } = incident;
    const summary = element(
      "summary",
      "",
      element("span", "name", name),
      element("span", "reason", reason),
      incident.count > 1 && badge("bad", `× ${count(incident.count)}`),
      outcome !== undefined && badge(outcome === "restarted" ? "good" : "warn", outcome),
      element("time", "", ago(age)),
    );
    const latest = examples.map((example) => element("li", "", element("span", "name", example.name), example.reason));
    fill(entry, summary, element("pre", "", stack ?? reason), latest.length > 1 && element("ul", "", ...latest));
  },
);

export function showCrashes({ incidents }: View): void {
  setTabCount("crashes", incidents.length > 0 && count(incidents.length));
  // A repeat does not move its row, so that the list stays still during an outage.
  const ordered = incidents.toSorted((a, b) => Number(a.age > RECENT_MS) - Number(b.age > RECENT_MS) || b.id - a.id);
  list.show(ordered.map((incident) => ({ ...incident, key: String(incident.id) })));
}
