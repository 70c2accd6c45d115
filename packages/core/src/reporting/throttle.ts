import { isError, show } from "../support/errors.js";
import { read } from "../support/summarize.js";
import { framesOf } from "./error-summary.js";

const WINDOW_MS = 10_000;
const MAX_KIND = 300;

/** What a line is about, from the general to the particular. Two lines of one kind say the same. */
export type Kind = readonly [origin: string, wording: string, actor: string, text: string];

/** How many values each part of a kind can take in one window, given the parts before it. */
const VARIETY = [1000, 200, 100, 10];

type Kinds = Map<string, Kinds | undefined>;

/**
 * Limits log lines in each ten seconds: so many for one actor's name, and ten times that in all. The first line of a
 * kind passes those limits. Each part of a kind has its own allowance for that, so that a flood of failures which differ
 * in some detail is still bounded, and leaves room for one that differs in more.
 */
export class Throttle {
  readonly #counts = new Map<string, number>();
  readonly #kinds: Kinds = new Map();
  readonly #added = VARIETY.map(() => 0);
  #total = 0;
  #windowEnd = -Infinity;
  #suppressed = 0;

  constructor(private readonly limit: number) {}

  admits(name: string, now: number, kind?: Kind): boolean {
    if (now >= this.#windowEnd) {
      this.#windowEnd = now + WINDOW_MS;
      this.#counts.clear();
      this.#kinds.clear();
      this.#added.fill(0);
      this.#total = 0;
    }
    const isNew = kind !== undefined && this.#add(kind);
    const count = this.#counts.get(name) ?? 0;
    if (!isNew && (count >= this.limit || this.#total >= 10 * this.limit)) {
      this.#suppressed++;
      return false;
    }
    this.#counts.set(name, count + 1);
    this.#total++;
    return true;
  }

  /** How many lines were held back since this was last asked; undefined for none. */
  takeSuppressed(): number | undefined {
    const suppressed = this.#suppressed;
    this.#suppressed = 0;
    return suppressed || undefined;
  }

  /** Records a kind, and tells whether it is new and within the allowance of the part in which it is new. */
  #add(kind: Kind): boolean {
    let known = this.#kinds;
    let part = 0;
    for (; known.has(kind[part]!); part++) {
      if (part === kind.length - 1) return false;
      known = known.get(kind[part]!)!;
    }
    if (known.size >= VARIETY[part]! || this.#added[part]! >= 10 * this.limit) return false;
    this.#added[part]!++;
    for (; part < kind.length - 1; part++) known.set(kind[part]!, (known = new Map() as Kinds));
    known.set(kind[part]!, undefined);
    return true;
  }
}

/** `text` without the numbers, ids and quoted values that make each instance of it different. */
function wordingOf(text: string): string {
  return text.replace(/"[^"]*"|(?<![\w-])[A-Za-z_-]*\d[\w-]*/g, "#");
}

function textAt(error: Error, key: string): string {
  const value = read(error, key);
  return typeof value === "string" ? value : "";
}

/** The kind of a line about the actor `name`. Its origin is an error's name and code, and where it was made. */
export function kindOf(name: string, reason: unknown, text: string): Kind {
  const said = text.replaceAll(name, "").slice(0, MAX_KIND);
  let origin = "";
  if (isError(reason)) {
    const frames = framesOf(reason);
    const end = frames.indexOf("\n", 1);
    const place = frames.slice(1, end === -1 ? undefined : end);
    origin = `${textAt(reason, "name")} ${textAt(reason, "code")} ${place}`.slice(0, MAX_KIND);
  }
  // A wrapper, such as a failed fetch or query, says the same whatever its cause.
  const cause = isError(reason) ? read(reason, "cause") : undefined;
  const full = isError(cause) ? `${said} ${show(cause).slice(0, MAX_KIND)}` : said;
  return [origin, wordingOf(full), wordingOf(name.slice(-MAX_KIND)), full];
}
