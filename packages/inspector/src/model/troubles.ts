import { isOrderly, isThreadProxy, targetOf, type RefTarget, type Reporter } from "#core";
import type { ActorSnapshot, SystemEvent } from "troupe";
import type { Alert } from "../page/protocol.js";
import { describeWithCause } from "./failure-text.js";
import { setNewest } from "./newest.js";
import { isTroubled } from "./rank.js";

const MAX_TRACKED = 1000;
/** For how many seconds a death counts. */
const WINDOW = 60;
/** Fewer deaths than this mark their branch, and raise no alert. */
const ALERT_FROM = 3;
/** A child whose next try is this long overdue, with no news, is taken to have started. */
const OVERDUE_MS = 60_000;
/** After this long without a death, an alert speaks of the past. */
const CALM_MS = 5000;
const BRIEF_MS = 1000;

interface Outage {
  readonly since: number;
  readonly failures: number;
  readonly nextTry: number;
  /** Of the last failure. */
  readonly reason: unknown;
}

interface Deaths {
  /** By the second in which they happened. */
  readonly counts: Map<number, number>;
  /** Of the last one. */
  readonly time: number;
  readonly name: string;
  readonly reason: unknown;
}

type Finding = Omit<Alert, "key" | "name">;

const NOTHING = { alerts: [], dying: 0 };

/** What a snapshot cannot tell: how long a child has been down, and that children which are gone now have failed. */
export class Troubles {
  readonly #outages = new Map<string, Outage>();
  /** By the name of the parent that the children were added to. */
  readonly #deaths = new Map<string, Deaths>();

  constructor(private readonly reporter: Reporter) {}

  record(event: SystemEvent): void {
    const { type, ref } = event;
    if (type === "start" && this.#outages.size > 0) this.#outages.delete(ref.name);
    else if (type === "restart") this.#restarting(ref.name, event.delay, event.reason);
    else if ((type === "exit" || type === "crash") && !isOrderly(event.reason)) {
      // Another thread reports its crashes, and not its exits. Nor has an entity that cannot be loaded an instance to exit.
      const target = targetOf(ref);
      if ((type === "exit") === (target.actor !== undefined)) this.#died(target, event.reason);
    }
  }

  /** The alerts for one actor. A child that was added has none of its own, since there may be thousands like it. */
  about(actor: ActorSnapshot, isTop: boolean): { alerts: readonly Finding[]; dying: number } {
    const troubled = isTroubled(actor);
    if (!troubled && this.#outages.size > 0) this.#outages.delete(actor.name);
    const deaths = this.#deaths.get(actor.name);
    if (!troubled && deaths === undefined && actor.children.length === 0) return NOTHING;

    const alerts = troubled && (isTop || !actor.dynamic) && this.#staysDown(actor) ? [this.#down(actor)] : [];
    const down = actor.children.filter((child) => child.dynamic && isTroubled(child) && this.#staysDown(child));
    const declared = actor.children.some(({ name, dynamic }) => !dynamic && name === deaths?.name);
    const dying = deaths === undefined || declared ? 0 : recentOf(deaths);
    if (down.length > 0) {
      const mail = down.reduce((sum, { mailboxSize }) => sum + mailboxSize, 0);
      alerts.push({ kind: "children-down", count: down.length, reason: this.#whyDown(down[0]!), mail });
    } else if (deaths !== undefined && dying >= ALERT_FROM) {
      const reason = this.#textOf(deaths.reason, deaths.name);
      const quietFor = performance.now() - deaths.time;
      const kind = quietFor < CALM_MS ? "children-dying" : "children-died";
      alerts.push({ kind, count: dying, reason, quietFor, mail: 0 });
    }
    return { alerts, dying };
  }

  /** A restart that is over in a moment is no outage. */
  #staysDown({ name, status }: ActorSnapshot): boolean {
    const outage = this.#outages.get(name);
    if (outage === undefined || outage.failures > 1 || status === "unresponsive") return true;
    return Math.max(outage.nextTry, performance.now()) - outage.since >= BRIEF_MS;
  }

  #textOf(reason: unknown, name: string): string {
    return describeWithCause(this.reporter.viewFailure(reason, name)).reason;
  }

  /** A supervisor that gave up exits in order, and only its snapshot names the child that failed. */
  #whyDown({ name, lastCrash }: ActorSnapshot): string | undefined {
    const outage = this.#outages.get(name);
    return outage === undefined || isOrderly(outage.reason) ? lastCrash?.reason : this.#textOf(outage.reason, name);
  }

  #down(actor: ActorSnapshot): Finding {
    const { name, status, restarts, lastCrash, mailboxSize: mail } = actor;
    if (status === "unresponsive") return { kind: "unresponsive", count: 0, reason: undefined, mail };
    const outage = this.#outages.get(name);
    const now = performance.now();
    return {
      kind: "retrying",
      count: outage?.failures ?? restarts,
      reason: this.#whyDown(actor),
      downFor: outage === undefined ? lastCrash?.age : now - outage.since,
      nextTry: status === "starting" ? 0 : outage && Math.max(outage.nextTry - now, 0),
      mail,
    };
  }

  #restarting(name: string, delay: number, reason: unknown): void {
    const now = performance.now();
    const last = this.#outages.get(name);
    const { since = now, failures = 0 } = last !== undefined && now < last.nextTry + OVERDUE_MS ? last : {};
    setNewest(this.#outages, name, { since, failures: failures + 1, nextTry: now + delay, reason }, MAX_TRACKED);
  }

  #died(target: RefTarget, reason: unknown): void {
    const branch = branchOf(target);
    if (branch === undefined) return;
    const counts = this.#deaths.get(branch)?.counts ?? new Map<number, number>();
    const second = Math.floor(performance.now() / 1000);
    setNewest(counts, second, (counts.get(second) ?? 0) + 1, WINDOW);
    setNewest(this.#deaths, branch, { counts, time: performance.now(), name: target.name, reason }, MAX_TRACKED);
  }
}

function recentOf({ counts }: Deaths): number {
  const from = performance.now() / 1000 - WINDOW;
  return [...counts].reduce((sum, [second, count]) => (second > from ? sum + count : sum), 0);
}

/**
 * The name of the highest ancestor to which the target's line was added at run time; undefined if all of it is declared.
 * For a target on another thread that is not known here, so this gives its parent's.
 */
function branchOf(target: RefTarget): string | undefined {
  const { name, parentActor: parent } = target;
  if (parent === undefined) return undefined;
  const above = branchOf(parent);
  if (above !== undefined) return above;
  if (isThreadProxy(parent)) return name.slice(0, name.lastIndexOf("/"));
  return parent.cold?.hooks?.entries?.some(({ address }) => address.name === name) ? undefined : parent.name;
}
