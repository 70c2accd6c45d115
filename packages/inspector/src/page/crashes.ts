import { badge, byId, element, fill, List } from "./dom.js";
import type { Incident, View } from "./protocol.js";
import { ago, count } from "./units.js";

const list = new List<Incident & { key: string }, HTMLElement>(
  byId("crashes"),
  () => element("details"),
  (entry, incident) => {
    const { name, reason, stack, outcome, age } = incident;
    const summary = element(
      "summary",
      "",
      element("span", "name", name),
      element("span", "reason", reason),
      incident.count > 1 && badge("bad", `× ${count(incident.count)}`),
      outcome !== undefined && badge(outcome.startsWith("restart") ? "good" : "warn", outcome),
      element("time", "", ago(age)),
    );
    fill(entry, summary, element("pre", "", stack ?? reason));
  },
);

export function showCrashes({ incidents }: View): void {
  list.show(incidents.map((incident) => ({ ...incident, key: String(incident.id) })));
}
