import { Deferred, show, type Actor, type Host, type Pending } from "#core";
import { unowned } from "troupe";
import { isOutage } from "../node/lease.js";

/** The async work of one start of a set's actor. It checks `ended` after each wait, and no sleep outlasts that. */
export class Run {
  ended = false;
  readonly host: Host;
  private readonly sleeps = new Set<Pending<void>>();

  constructor(readonly actor: Actor) {
    this.host = actor.system.host;
  }

  /** Resolve it to end it early. */
  sleep(ms: number): Pending<void> {
    const sleep = new Deferred<void>(this.host, `${ms} ms to pass`);
    sleep.expire = () => void sleep.resolve();
    if (this.ended) sleep.resolve();
    this.sleeps.add(sleep);
    sleep.whenSettled(() => this.sleeps.delete(sleep));
    return sleep.limit(ms);
  }

  /** Waits until `condition` holds or `ms` have passed, and tells which. It looks less often as time goes by. */
  async until(ms: number, condition: () => boolean): Promise<boolean> {
    const deadline = this.host.now() + ms;
    for (let pause = 1; !condition(); pause = Math.min(2 * pause, 50)) {
      if (this.ended || this.host.now() >= deadline) return false;
      await this.sleep(pause);
    }
    return true;
  }

  /** Work may begin on a sender's stack, and must not belong to that sender. */
  spawn(work: () => Promise<unknown>): void {
    void unowned(work).catch((error: unknown) => this.failed(error));
  }

  /** For an operation on the bucket, which is tried again. */
  failed(error: unknown): void {
    if (!this.ended && !isOutage(error)) this.warn(`cannot reach its shards: ${show(error)}`, error);
  }

  warn(text: string, error?: unknown): void {
    this.actor.system.reporter.failure("warn", this.actor, error, () => `${this.actor.name} ${text}`);
  }

  end(): void {
    this.ended = true;
    for (const sleep of this.sleeps) sleep.resolve();
  }
}
