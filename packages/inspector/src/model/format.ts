import { checkCount, checkOptions, invalid } from "#core";
import type { ActorSnapshot, Snapshot } from "troupe";
import { priority, highestInOrder } from "./rank.js";

/** Options of `formatSnapshot`. */
export interface FormatOptions {
  /** The most children shown under one parent; 20 by default. Those in trouble, then the busiest, are kept. */
  readonly maxChildren?: number | undefined;
}

/** Draws a snapshot for a terminal, one line an actor. Control characters in names and errors are escaped. */
export function formatSnapshot(snapshot: Snapshot, options: FormatOptions = {}): string {
  if (!Array.isArray(snapshot?.actors)) throw invalid("snapshot", "the awaited result of system.snapshot()", snapshot);
  checkOptions("the options of formatSnapshot", options, ["maxChildren"]);
  const limit = checkCount("maxChildren", options.maxChildren ?? 20, 1);
  const rows = [["ACTOR", "STATUS", "MAIL", "RESTARTS", "DETAILS"]];

  function draw(actors: readonly ActorSnapshot[], parent: ActorSnapshot | undefined, indent: string): void {
    const shown = highestInOrder(actors, limit, priority);
    const hidden = actors.length - shown.length;
    for (const actor of shown) {
      const last = hidden === 0 && actor === shown.at(-1);
      const [branch, below] = parent === undefined ? ["", ""] : last ? ["└─ ", "   "] : ["├─ ", "│  "];
      const name = indent + branch + printable(shortName(actor, parent));
      rows.push([name, actor.status, `${actor.mailboxSize}`, `${actor.restarts}`, printable(details(actor, parent))]);
      draw(actor.children, actor, indent + below);
    }
    if (hidden > 0) rows.push([`${indent}${parent === undefined ? "" : "└─ "}… ${hidden} more`]);
  }

  draw(snapshot.actors, undefined, "");
  const widths = [0, 1, 2, 3].map((column) => rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0));
  const pad = (cell: string, column: number): string => cell[column < 2 ? "padEnd" : "padStart"](widths[column] ?? 0);
  return rows.map((row) => row.map(pad).join("  ").trimEnd()).join("\n");
}

/** A child's id, without the path of its parent. */
export function shortName({ name }: ActorSnapshot, parent: ActorSnapshot | undefined): string {
  return parent !== undefined && name.startsWith(`${parent.name}/`) ? name.slice(parent.name.length + 1) : name;
}

function details(actor: ActorSnapshot, parent: ActorSnapshot | undefined): string {
  const { thread, pid, handling, waitingFor, links, lastCrash } = actor;
  const linked = links.slice(0, 3).map((link) => link.name);
  const parts = [
    pid !== undefined && pid !== parent?.pid && `in process ${pid}`,
    thread !== ((pid === parent?.pid && parent?.thread) || 0) && `on thread ${thread}`,
    handling !== undefined && `handling ${handling}`,
    waitingFor !== undefined && waitingFor !== "a message" && `waiting for ${waitingFor}`,
    links.length > 0 && `linked to ${linked.join(", ")}${links.length > 3 ? ` and ${links.length - 3} more` : ""}`,
    lastCrash !== undefined && `crashed ${Math.floor(lastCrash.age / 1000)} s ago: ${lastCrash.reason}`,
  ];
  return parts.filter((part) => part !== false).join("; ");
}

/** Keeps text from moving a terminal's cursor, changing its colours or reversing its direction. */
function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu, (character) => {
    return character === "\n" ? "\\n" : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  });
}
