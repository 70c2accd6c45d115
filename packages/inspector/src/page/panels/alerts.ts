import { choices } from "../choices.js";
import { badge, byId, element, fill, List } from "../dom.js";
import type { Alert, View } from "../protocol.js";
import { count, duration, plural } from "../units.js";

/** A snapshot may list no more than this many of the entities that are down. */
const LISTED = 50;

const TITLES = {
  retrying: "Retrying",
  unresponsive: "No answer",
  "children-down": "Retrying",
  "children-dying": "Children dying",
  "children-died": "Children died",
};

const list = new List<Alert, HTMLElement>(
  byId("alerts"),
  () => element("button"),
  (row, alert) => {
    row.className = `alert ${alert.kind === "unresponsive" || alert.kind === "children-dying" ? "bad" : "warn"}`;
    row.title = alert.reason ?? "";
    row.onclick = () => choices.select(alert.key);
    fill(
      row,
      badge("solid", TITLES[alert.kind]),
      element("span", "name", alert.name),
      element("span", "why", alert.reason),
      element("span", "facts", factsOf(alert).filter(Boolean).join(" · ")),
    );
  },
);

function factsOf({ kind, count: times, downFor, nextTry, quietFor = 0, mail }: Alert): (string | false)[] {
  const waiting = mail > 0 && `${plural(mail, "message")} waiting`;
  if (kind === "children-dying") return [`${count(times)} in the last minute`];
  if (kind === "children-died") return [`${count(times)} in the last minute`, `none for ${duration(quietFor)}`];
  if (kind === "children-down") return [`${count(times)}${times >= LISTED ? " or more" : ""} of its children`, waiting];
  if (kind === "unresponsive") return ["its thread does not answer", waiting];
  return [
    downFor !== undefined && `down for ${duration(downFor)}`,
    times > 0 && plural(times, "failure"),
    nextTry !== undefined && (nextTry === 0 ? "trying now" : `next try in ${duration(nextTry + 999)}`),
    waiting,
  ];
}

export function showAlerts({ alerts }: View): void {
  list.show(alerts);
}
