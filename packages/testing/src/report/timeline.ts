import type { Entry } from "./trace.js";

const MARKS = { message: " ", reply: " ", event: " ", fault: "!", schedule: "~" };

function showTime(ms: number): string {
  return `${Number(ms.toFixed(1))} ms`;
}

/** One line for each entry. A fault is marked "!", and a change of order "~". The time shows where it changes. */
export function formatTimeline(entries: readonly Entry[]): string[] {
  const width = entries.reduce((most, { time }) => Math.max(most, showTime(time).length), 0);
  return entries.map(({ time, type, from, who, text }, i) => {
    const stamp = entries[i - 1]?.time === time ? "" : showTime(time);
    const what = from === undefined ? `${who} ${text}` : `${from} → ${who}: ${text}`;
    return `${stamp.padStart(width)} ${MARKS[type]} ${what}`;
  });
}

/** The same entries as a Mermaid sequence diagram. */
export function formatMermaid(entries: readonly Entry[]): string[] {
  const ids = new Map<string, string>();
  const idOf = (name: string): string => ids.get(name) ?? ids.set(name, `a${ids.size + 1}`).get(name)!;
  const lines = entries.map(({ time, type, from, who, text }, i) => {
    const stamp = (entries[i - 1]?.time ?? 0) === time ? "" : `[${showTime(time)}] `;
    const label = escape(`${stamp}${type === "fault" ? "FAULT " : ""}${text}`);
    if (from === undefined) return `  Note over ${idOf(who)}: ${label}`;
    return `  ${idOf(from)}${type === "reply" ? "-->>" : "->>"}${idOf(who)}: ${label}`;
  });
  return ["sequenceDiagram", ...Array.from(ids, ([name, id]) => `  participant ${id} as ${escape(name)}`), ...lines];
}

/** Mermaid would read these as the end of a line, a comment, markup, a formula or a directive. */
function escape(text: string): string {
  return text.replace(/[#;%<>&$`\\\p{Cc}\u2028\u2029]|(?<=^\s*(no)?wrap):|^:/giu, (mark) => `#${mark.codePointAt(0)};`);
}
