import { allActors, childrenOf, isThreadProxy, kernelOf, SnapshotWalk, type Kernel } from "#core";
import type { ActorSnapshot } from "troupe";
import type { HttpContext } from "troupe/behaviors";
import type { View } from "../page/protocol.js";
import { IncidentLog } from "./incident-log.js";
import { isHere, SnapshotIndex, type Choices } from "./snapshot-index.js";

const POLL_MS = 1000;
const THREAD_TIMEOUT = 500;
/** A snapshot is used for ten times as long as it took, up to this, so that watching a large system costs it little. */
const MAX_REUSE = 5000;
/** A snapshot of fewer actors than this is cheap enough to currentIndex for each request. */
const SMALL = 2000;

/** Answers the page's questions about one system. It takes snapshots only while someone asks. */
export class Observer {
  readonly #system: Kernel;
  readonly #log: IncidentLog;
  #index: Promise<SnapshotIndex> | undefined;

  constructor({ self, draining }: HttpContext) {
    this.#system = kernelOf(self.system);
    this.#log = new IncidentLog(this.#system.reporter);
    self.onExit(self.system.subscribe((event) => this.#log.record(event)));
    draining.addEventListener("abort", () => this.#log.wake());
  }

  async view(after: string | null, choices: Choices): Promise<Omit<View, "allows">> {
    const log = this.#log;
    if (after === String(log.version)) {
      await log.waitForIncident(POLL_MS);
      // A restart follows its crash within a few turns.
      await new Promise((resolve) => setImmediate(resolve));
    }
    const { version } = log;
    const index = await this.#currentIndex();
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
      ...index.view(choices),
      incidents: log.incidents,
    };
  }

  /** Undefined if the actor is gone. */
  async contents(key: string): Promise<ActorSnapshot["contents"]> {
    const { id, thread = 0 } = (await this.#currentIndex()).ancestry(key).at(-1) ?? {};
    if (id === undefined) return undefined;
    const request = { timeout: THREAD_TIMEOUT, contents: { id, thread } };
    const snapshot = await new SnapshotWalk(this.#system, childrenOf(this.#system), request);
    return new SnapshotIndex(snapshot).ancestry(key).at(-1)?.contents;
  }

  /** Kills the instance `id`, which the viewer saw, and never one that has replaced it. Tells whether it did. */
  async kill(key: string, id: number): Promise<boolean> {
    const seen = (await this.#currentIndex()).ancestry(key).at(-1);
    if (seen?.id !== id) return false;
    const actor = allActors(this.#system).find((actor) =>
      isHere(seen) ? actor.id === id : actor.name === seen.name && isThreadProxy(actor),
    );
    if (actor === undefined) return false;
    this.#system.reporter.loggerFor(actor).warn(`${actor.name} is killed from the inspector`);
    actor.kill();
    return true;
  }

  #currentIndex(): Promise<SnapshotIndex> {
    return (this.#index ??= this.#buildIndex());
  }

  async #buildIndex(): Promise<SnapshotIndex> {
    const start = performance.now();
    const index = new SnapshotIndex(await this.#system.snapshot({ timeout: THREAD_TIMEOUT }));
    const took = performance.now() - start;
    if (index.living < SMALL) this.#index = undefined;
    else setTimeout(() => (this.#index = undefined), Math.min(10 * took, MAX_REUSE)).unref();
    return index;
  }
}
