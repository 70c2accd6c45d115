import { describeFailure, show, type Reporter } from "#core";
import type { SystemEvent } from "troupe";
import type { Incident, Totals } from "../page/protocol.js";

const MAX_ENTRIES = 50;

interface Entry {
  readonly id: number;
  readonly name: string;
  readonly count: number;
  readonly time: number;
  readonly reason: unknown;
  /** The child that a supervisor gave up on. */
  readonly child: string | undefined;
  outcome: string | undefined;
}

/** The recent failures of a system. Repeats share an entry, so that one crash loop does not push out the rest. */
export class IncidentLog {
  version = 0;
  readonly totals: Totals = { crashes: 0, restarts: 0, deadLetters: 0 };
  /** Oldest first. */
  readonly #entries = new Map<string, Entry>();
  readonly #waiting = new Set<() => void>();
  #nextId = 1;

  constructor(private readonly reporter: Reporter) {}

  get incidents(): Incident[] {
    const now = performance.now();
    return Array.from(this.#entries.values(), ({ id, name, count, time, reason, child, outcome }) => {
      const failure = this.reporter.viewFailure(reason, child ?? name);
      return { id, name, count, outcome, age: now - time, ...describeFailure(failure, child) };
    }).reverse();
  }

  record(event: SystemEvent): void {
    if (event.type === "dead-letter") this.totals.deadLetters++;
    if (!("reason" in event) || event.type === "exit") return;
    const { name } = event.ref;
    if (event.type === "restart") {
      this.totals.restarts++;
      const outcome =
        event.delay === 0 ? "restarted" : `restart after ${Number((event.delay / 1000).toPrecision(2))} s`;
      this.#setOutcome(name, event.reason, outcome);
    } else if (event.type === "give-up") {
      this.#setOutcome(event.child.name, event.reason, "supervisor gave up");
      this.#add(name, event.reason, event.child.name);
    } else {
      this.totals.crashes++;
      const entry = this.#add(name, event.reason);
      if (event.type === "handler-crash") entry.outcome = `in handler ${event.id}`;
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
  #setOutcome(name: string, reason: unknown, outcome: string): void {
    const latest = [...this.#entries.values()].findLast((entry) => entry.name === name);
    (latest !== undefined && latest.outcome === undefined ? latest : this.#add(name, reason)).outcome = outcome;
  }

  #add(name: string, reason: unknown, child?: string): Entry {
    const key = JSON.stringify([name, child, show(reason)]);
    const { id = this.#nextId++, count = 0 } = this.#entries.get(key) ?? {};
    const entry = { id, name, count: count + 1, time: performance.now(), reason, child, outcome: undefined };
    this.#entries.delete(key);
    this.#entries.set(key, entry);
    if (this.#entries.size > MAX_ENTRIES) this.#entries.delete(this.#entries.keys().next().value!);
    return entry;
  }
}
