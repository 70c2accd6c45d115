import type { Entry } from "./trace.js";

/** A line that has been shown this often tells nothing new. */
const SHOWN = 2;
/** A stretch of such lines is folded if it is longer than this. Its last lines stay, since they lead to what follows. */
const MIN_STRETCH = 8;
const KEPT = 2;
/** The most lines of a timeline that a message shows: its beginning, what is around each fault, and its end. */
const HEAD = 10;
const AROUND = 8;
const TAIL = 30;

/** The entries for a message. Repeats are folded first, and only then is anything else left out. */
export function condense(entries: readonly Entry[]): Entry[] {
  const folded = fold(entries, (text) => text);
  return folded.length <= HEAD + TAIL ? folded : abridge(fold(entries, (text) => text.replace(/\d+/g, "")));
}

function fold(entries: readonly Entry[], essence: (text: string) => string): Entry[] {
  const counts = new Map<string, number>();
  const shown: Entry[][] = [];
  let stretch: Entry[] = [];
  const close = (): void => {
    const hidden = stretch.length > MIN_STRETCH ? stretch.slice(0, -KEPT) : [];
    if (hidden.length > 0) shown.push([gap(hidden[0]!, `${hidden.length} lines that repeat earlier ones are folded`)]);
    shown.push(stretch.slice(hidden.length));
    stretch = [];
  };
  for (const entry of entries) {
    const key = JSON.stringify([entry.type, entry.from, entry.who, essence(entry.text)]);
    const count = counts.get(key) ?? 0;
    counts.set(key, count + 1);
    if (count >= SHOWN && entry.type !== "fault") stretch.push(entry);
    else {
      close();
      shown.push([entry]);
    }
  }
  close();
  return shown.flat();
}

function abridge(entries: readonly Entry[]): Entry[] {
  const faults = entries.flatMap(({ type }, i) => (type === "fault" ? [i] : []));
  const isKept = (i: number): boolean =>
    i < HEAD || i >= entries.length - TAIL || faults.some((fault) => Math.abs(i - fault) <= AROUND);
  const shown: Entry[] = [];
  let skipped = 0;
  for (const [i, entry] of entries.entries()) {
    if (!isKept(i)) skipped++;
    else {
      if (skipped > 0) shown.push(gap(entry, `${skipped} lines are left out here, and are in error.report.timeline`));
      shown.push(entry);
      skipped = 0;
    }
  }
  return shown;
}

function gap({ time }: Entry, text: string): Entry {
  return { time, type: "event", who: "…", text, gist: "" };
}
