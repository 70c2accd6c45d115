import { badge, byId, element, fill, table } from "../dom.js";
import type { View } from "../protocol.js";
import { setTabCount } from "../tabs.js";
import { ago, compact, count } from "../units.js";

const CAUSES: Record<string, string> = {
  dead: "The target was not running.",
  full: "The target's mailbox was full.",
  displaced: "A newer message took its place.",
  expired: "Its caller no longer waited.",
  unhandled: "The target has no handler for it.",
  "sender-dead": "Its sender had exited.",
  unserializable: "It could not cross to another thread or node.",
  lost: "A thread died with mail. Each count is one report.",
};

export function showDeadLetters({ deadLetters, totals }: View): void {
  setTabCount("letters", totals.deadLetters > 0 && compact(totals.deadLetters));
  const rows = deadLetters.map(({ cause, target, count: letters, handler, lastTarget, age }) => [
    Object.assign(badge("warn", cause), { title: CAUSES[cause] ?? "" }),
    element("span", "name", target),
    `${handler ?? "a message"}${lastTarget === target ? "" : ` to ${lastTarget}`}`,
    count(letters),
    element("time", "", ago(age)),
  ]);
  const empty = element("p", "empty", "Every message has been delivered since the inspector started.");
  fill(byId("letters"), rows.length === 0 ? empty : table(["Cause", "Target", "Latest", "Count", ""], rows));
}
