import { isError, kindOf, show, targetOf, type Reporter } from "#core";
import type { AnyRef, SystemEvent } from "troupe";
import type { Incident, Totals } from "../page/protocol.js";
import { describeWithCause } from "./failure-text.js";
import { setNewest } from "./newest.js";
import { patternOf } from "./path-pattern.js";

const MAX_ENTRIES = 50;
const MAX_EXAMPLES = 3;
const MAX_UNANSWERED = 1000;

interface Example {
  readonly name: string;
  readonly reason: unknown;
  /** The child that a supervisor gave up on. */
  readonly child: string | undefined;
}

interface Entry {
  readonly id: number;
  /** The path, and where the error was made. Entries of one family differ only in their wording. */
  readonly family: string;
  name: string;
  count: number;
  time: number;
  /** By their name and text, oldest first. */
  readonly examples: Map<string, Example>;
  outcome: string | undefined;
}

/** The recent failures of a system. Like ones share an entry, so that an outage does not push out the rest. */
export class IncidentLog {
  version = 0;
  readonly totals: Totals = { crashes: 0, restarts: 0, deadLetters: 0 };
  /** Oldest first. */
  readonly #entries = new Map<string, Entry>();
  /** By name, the entry of each crash that no supervisor has answered yet. */
  readonly #unanswered = new Map<string, Entry>();
  readonly #waiting = new Set<() => void>();
  #nextId = 1;

  constructor(private readonly reporter: Reporter) {}

  get incidents(): Incident[] {
    const now = performance.now();
    return Array.from(this.#entries.values(), ({ id, name, count, time, examples, outcome }) => {
      const failures = [...examples.values()].reverse().map(({ name, reason, child }) => {
        return { name, ...describeWithCause(this.reporter.viewFailure(reason, child ?? name), child) };
      });
      const listed = failures.map(({ name, reason }) => ({ name, reason }));
      return { ...failures[0]!, id, name, count, outcome, age: now - time, examples: listed };
    }).reverse();
  }

  record(event: SystemEvent): void {
    if (event.type === "dead-letter") this.totals.deadLetters++;
    if (!("reason" in event) || event.type === "exit") return;
    const { ref } = event;
    if (event.type === "restart") {
      this.totals.restarts++;
      const outcome =
        event.delay === 0 ? "restarted" : `restart after ${Number((event.delay / 1000).toPrecision(2))} s`;
      this.#setOutcome(ref, event.reason, outcome);
    } else if (event.type === "give-up") {
      this.#setOutcome(event.child, event.reason, "supervisor gave up");
      this.#add(ref, event.reason, event.child.name);
    } else {
      this.totals.crashes++;
      const entry = this.#add(ref, event.reason);
      if (event.type === "handler-crash") {
        entry.outcome = `in handler ${event.id}`;
        this.#unanswered.delete(ref.name);
      }
    }
    this.version++;
    this.wake();
  }

  /** Waits for the next incident, for at most `ms` milliseconds. */
  waitForIncident(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const done = (): void => {
        clearTimeout(timer);
        this.#waiting.delete(done);
        resolve();
      };
      const timer = setTimeout(done, ms);
      this.#waiting.add(done);
    });
  }

  wake(): void {
    for (const done of this.#waiting) done();
  }

  /** A child that was killed, or that followed a link, has had no crash of its own, and so has no entry yet. */
  #setOutcome(ref: AnyRef, reason: unknown, outcome: string): void {
    (this.#unanswered.get(ref.name) ?? this.#add(ref, reason)).outcome = outcome;
    this.#unanswered.delete(ref.name);
  }

  #add(ref: AnyRef, reason: unknown, child?: string): Entry {
    const { name } = ref;
    const path = patternOf(targetOf(ref));
    const text = show(reason);
    // An error may name its actor or its entity's key, and have ids and numbers of its own.
    const general = path === name ? text : withoutWord(text, name.slice(name.lastIndexOf("/") + 1));
    const [origin, wording] = isError(reason) ? kindOf(name, reason, general) : ["", general];
    const family = JSON.stringify([path, child !== undefined, origin]);
    const key = family + wording;
    const entry = this.#entries.get(key) ?? {
      id: this.#nextId++,
      family,
      name,
      count: 0,
      time: 0,
      examples: new Map<string, Example>(),
      outcome: undefined,
    };
    if (entry.name !== name) entry.name = path;
    entry.count++;
    entry.time = performance.now();
    setNewest(entry.examples, `${name} ${text}`, { name, reason, child }, MAX_EXAMPLES);
    setNewest(this.#unanswered, name, entry, MAX_UNANSWERED);
    setNewest(this.#entries, key, entry, Infinity);
    if (this.#entries.size > MAX_ENTRIES) this.#evict();
    return entry;
  }

  /** Forgets the oldest entry of the largest family, so that a flood of one error in ever new words pushes out no other. */
  #evict(): void {
    const sizes = new Map<string, number>();
    for (const { family } of this.#entries.values()) sizes.set(family, (sizes.get(family) ?? 0) + 1);
    const largest = Math.max(...sizes.values());
    const [key] = [...this.#entries].find(([, { family }]) => sizes.get(family) === largest)!;
    this.#entries.delete(key);
  }
}

/** Replaces `word` where it stands alone. */
function withoutWord(text: string, word: string): string {
  const isBound = (at: number): boolean => !/\w/.test(text[at] ?? "");
  return text.replaceAll(word, (_, at: number) =>
    word !== "" && isBound(at - 1) && isBound(at + word.length) ? "#" : word,
  );
}
