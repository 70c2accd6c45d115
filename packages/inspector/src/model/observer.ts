import { allActors, childrenOf, isThreadProxy, kernelOf, SnapshotWalk, type Kernel } from "#core";
import type { ActorSnapshot, SystemEvent } from "troupe";
import type { HttpContext } from "troupe/behaviors";
import type { View } from "../page/protocol.js";
import { Probes } from "../live/probes.js";
import { DeadLetterLog } from "./dead-letter-log.js";
import { IncidentLog } from "./incident-log.js";
import { isHere, SnapshotIndex, type Choices } from "./snapshot-index.js";
import { Troubles } from "./troubles.js";

const POLL_MS = 1000;
const THREAD_TIMEOUT = 500;
/** A snapshot is used for ten times as long as it took, up to this, so that watching a large system costs it little. */
const MAX_REUSE = 5000;
/** A snapshot of fewer actors than this is cheap enough to take for each request. */
const SMALL = 2000;

/** What a view is to measure, besides what it shows. */
export interface Measures {
  readonly profile: boolean;
  /** Whether to trace the selected actor. */
  readonly trace: boolean;
}

/** Answers the page's questions about one system. It takes snapshots only while someone asks. */
export class Observer {
  readonly #system: Kernel;
  readonly #log: IncidentLog;
  readonly #probes: Probes;
  readonly #deadLetters = new DeadLetterLog();
  readonly #troubles: Troubles;
  #cached: { readonly entity: string | undefined; readonly index: Promise<SnapshotIndex> } | undefined;
  /** The names of the sets of entities in the last snapshot. */
  #sets: readonly string[] | undefined;

  constructor({ self, draining }: HttpContext, contents: boolean) {
    this.#system = kernelOf(self.system);
    this.#log = new IncidentLog(this.#system.reporter);
    this.#troubles = new Troubles(this.#system.reporter);
    this.#probes = new Probes(this.#system, contents);
    self.onExit(self.system.subscribe((event) => this.#record(event)));
    self.onExit(() => this.#probes.close());
    draining.addEventListener("abort", () => this.#log.wake());
  }

  async view(after: string | null, choices: Choices, measures: Measures): Promise<Omit<View, "allows">> {
    const log = this.#log;
    if (after === String(log.version)) {
      await log.waitForIncident(POLL_MS);
      // A restart follows its crash within a few turns.
      await new Promise((resolve) => setImmediate(resolve));
    }
    const { version } = log;
    const index = await this.#currentIndex(choices.entity);
    const actors = index.view(choices);
    const traced = measures.trace ? nameOf(choices.selected, actors.selected) : undefined;
    return {
      version,
      process: {
        pid: process.pid,
        node: process.version,
        uptime: performance.now(),
        busyTime: performance.eventLoopUtilization().active,
        heap: process.memoryUsage().heapUsed,
      },
      totals: log.totals,
      ...actors,
      incidents: log.incidents,
      deadLetters: this.#deadLetters.rows,
      profile: measures.profile ? this.#probes.profile() : undefined,
      sequence:
        traced === undefined
          ? undefined
          : this.#probes.sequence(traced, actors.selected !== undefined && !isHere(actors.selected)),
    };
  }

  /** Undefined if the actor is gone. */
  async contents(key: string): Promise<ActorSnapshot["contents"]> {
    const { id, thread = 0, key: entity } = (await this.#find(key)) ?? {};
    if (id === undefined) return undefined;
    const request = { timeout: THREAD_TIMEOUT, contents: { id, thread }, key: entity };
    const snapshot = await new SnapshotWalk(this.#system, childrenOf(this.#system), request);
    return new SnapshotIndex(snapshot).ancestry(key).at(-1)?.contents;
  }

  /** Kills the instance `id`, which the viewer saw, and never one that has replaced it. Tells whether it did. */
  async kill(key: string, id: number): Promise<boolean> {
    const seen = await this.#find(key);
    if (seen?.id !== id) return false;
    const actor = allActors(this.#system).find((actor) =>
      isHere(seen) ? actor.id === id : actor.name === seen.name && isThreadProxy(actor),
    );
    if (actor === undefined) return false;
    this.#system.reporter.loggerFor(actor).warn(`${actor.name} is killed from the inspector`);
    actor.kill();
    return true;
  }

  #record(event: SystemEvent): void {
    if (event.type === "spawn") return;
    if (event.type === "dead-letter") this.#deadLetters.record(event);
    else this.#troubles.record(event);
    this.#log.record(event);
  }

  async #find(key: string): Promise<ActorSnapshot | undefined> {
    return (await this.#currentIndex(nameOf(key) ?? "")).ancestry(key).at(-1);
  }

  /** `sought` is an entity's key or path. */
  async #currentIndex(sought: string): Promise<SnapshotIndex> {
    if (sought.includes("/") && this.#sets === undefined) await this.#currentIndex("");
    const set = this.#sets?.findLast((name) => sought.startsWith(`${name}/`));
    const entity =
      sought === "" || this.#sets?.length === 0 ? undefined : sought.slice(set === undefined ? 0 : set.length + 1);
    const cached = this.#cached;
    if (cached !== undefined && (entity === undefined || entity === cached.entity)) return cached.index;
    const start = performance.now();
    const snapshot = this.#system.snapshot({ timeout: THREAD_TIMEOUT, key: entity });
    const fresh = { entity, index: snapshot.then((taken) => new SnapshotIndex(taken, this.#troubles)) };
    const forget = (): void => void (this.#cached === fresh && (this.#cached = undefined));
    this.#cached = fresh;
    const index = await fresh.index;
    this.#sets = index.sets;
    if (index.living < SMALL) forget();
    else setTimeout(forget, Math.min(10 * (performance.now() - start), MAX_REUSE)).unref();
    return index;
  }
}

/** The name of the actor that has this key. Below the top it is in the key, and so is known while no instance runs. */
function nameOf(key: string, found?: { readonly name: string }): string | undefined {
  return found?.name ?? /^[\d.]+:\d+:(.+)$/s.exec(key)?.[1];
}
