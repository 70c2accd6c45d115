import type { Actor } from "../actor/actor.js";
import type { Observer } from "../refs/target.js";
import { childrenOf } from "../actor/children.js";
import type { Runnable } from "../scheduler/host.js";
import { Stop } from "../refs/stop.js";
import { Pending } from "../scheduler/pending.js";
import type { Kernel } from "./system.js";

/**
 * Stops a system's top-level actors, youngest first. What was started from a spec stops alone. Spawned actors that
 * are next to each other in age stop together, so that many stubborn ones share one deadline.
 */
export class Shutdown extends Pending<void> implements Runnable, Observer {
  queued = false;
  nextInQueue: Runnable | undefined = undefined;
  private remaining: Actor[] = [];
  private stopping = 0;

  constructor(
    private readonly system: Kernel,
    private readonly close: () => void,
  ) {
    super(system.host);
    system.onShutdown?.();
    this.host.schedule(this);
  }

  get description(): string {
    return "the system to shut down";
  }

  run(): void {
    // Actors that were spawned during one round, as by a `terminate`, are stopped in the next.
    if (this.remaining.length === 0) this.remaining = childrenOf(this.system);
    const first = this.remaining.pop();
    if (first === undefined) {
      this.close();
      this.resolve();
      return;
    }
    const batch = [first];
    const { started } = this.system;
    while (!started.has(first) && this.remaining.length > 0 && !started.has(this.remaining.at(-1)!)) {
      batch.push(this.remaining.pop()!);
    }
    this.stopping = batch.length;
    for (const actor of batch) {
      actor.observe(this);
      new Stop(actor, undefined, "shutdown");
    }
  }

  down(): void {
    if (--this.stopping === 0) this.host.schedule(this);
  }
}
