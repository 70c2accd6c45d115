import { threadId } from "node:worker_threads";
import { allActors, childrenOf, isThreadProxy, kernelOf, SnapshotWalk, type Kernel } from "#core";
import type { ActorSnapshot } from "troupe";
import type { HttpContext } from "troupe/behaviors";
import { Census, type Choices } from "./census.js";
import { Journal } from "./journal.js";
import type { View } from "./page/protocol.js";

const POLL_MS = 1000;
const THREAD_TIMEOUT = 500;
/** A snapshot is used for ten times as long as it took, up to this, so that watching a large system costs it little. */
const MAX_REUSE = 5000;
/** A snapshot of fewer actors than this is cheap enough to take for each request. */
const SMALL = 2000;

/** Answers the page's questions about one system. It takes snapshots only while someone asks. */
export class Observer {
  readonly #system: Kernel;
  readonly #journal = new Journal();
  #census: Promise<Census> | undefined;

  constructor({ self, draining }: HttpContext) {
    this.#system = kernelOf(self.system);
    self.onExit(self.system.subscribe((event) => this.#journal.record(event)));
    draining.addEventListener("abort", () => this.#journal.wake());
  }

  async view(after: string | null, choices: Choices): Promise<Omit<View, "allows">> {
    const journal = this.#journal;
    if (after === String(journal.version)) {
      await journal.news(POLL_MS);
      // A restart follows its crash within a few turns.
      await new Promise((resolve) => setImmediate(resolve));
    }
    const { version } = journal;
    const census = await this.#take();
    return {
      version,
      process: {
        pid: process.pid,
        node: process.version,
        uptime: performance.now(),
        busyTime: performance.eventLoopUtilization().active,
        heap: process.memoryUsage().heapUsed,
      },
      totals: journal.totals,
      ...census.portrait(choices),
      incidents: journal.incidents,
    };
  }

  /** Undefined if the actor is gone. */
  async contents(key: string): Promise<ActorSnapshot["contents"]> {
    const { id, thread = 0 } = (await this.#take()).lineage(key).at(-1) ?? {};
    if (id === undefined) return undefined;
    const request = { timeout: THREAD_TIMEOUT, contents: { id, thread } };
    const snapshot = await new SnapshotWalk(this.#system, childrenOf(this.#system), request);
    return new Census(snapshot).lineage(key).at(-1)?.contents;
  }

  /** Kills the instance `id`, which the viewer saw, and never one that has replaced it. Tells whether it did. */
  async kill(key: string, id: number): Promise<boolean> {
    const seen = (await this.#take()).lineage(key).at(-1);
    if (seen?.id !== id) return false;
    const actor = allActors(this.#system).find((actor) =>
      seen.thread === threadId ? actor.id === id : actor.name === seen.name && isThreadProxy(actor),
    );
    if (actor === undefined) return false;
    this.#system.log.warn({ actor: actor.name, actorId: actor.id }, `${actor.name} is killed from the inspector`);
    actor.kill();
    return true;
  }

  #take(): Promise<Census> {
    return (this.#census ??= this.#survey());
  }

  async #survey(): Promise<Census> {
    const start = performance.now();
    const census = new Census(await this.#system.snapshot({ timeout: THREAD_TIMEOUT }));
    const took = performance.now() - start;
    if (census.living < SMALL) this.#census = undefined;
    else setTimeout(() => (this.#census = undefined), Math.min(10 * took, MAX_REUSE)).unref();
    return census;
  }
}
