import { actorOf, invalid, Kernel } from "#core";
import type { ActorOptions, Future, Ref, System, SystemOptions } from "troupe";
import type { World } from "../virtual/world.js";
import { checkSpan, ProbeSelf, type Probe } from "./probe.js";

/** A system on a virtual clock. It runs the production kernel. */
export interface TestSystem extends System {
  /** Virtual milliseconds since the test began. */
  now(): number;
  /** Lets `ms` milliseconds pass. Timers fire in order, and all that each sets off runs before the next. */
  advance(ms: number): Future<void>;
  /** Ends when no actor, promise or due timer has anything left to do. The clock stays where it is. */
  runUntilIdle(): Future<void>;
  /** Makes an inbox that can expect a message, an exit or silence. */
  probe<M = unknown>(options?: ActorOptions<NoInfer<Ref<M>>>): Probe<M>;
  /**
   * Sends a request to a simulated HTTP child, as the global `fetch` would, but follows no redirect. A path alone goes
   * to this system's only one. Fails with `noconnection` if nothing listens there, or the connection is cut.
   */
  fetch(url: string | URL, init?: RequestInit): Promise<Response>;
}

export class TestKernel extends Kernel implements TestSystem {
  constructor(
    options: SystemOptions,
    readonly world: World,
  ) {
    super(options, world.host);
  }

  now(): number {
    return this.host.now();
  }

  advance(ms: number): Future<void> {
    return this.world.host.waitForClock(checkSpan("the time to advance by", ms));
  }

  runUntilIdle(): Future<void> {
    return this.advance(0);
  }

  fetch(url: string | URL, init?: RequestInit): Promise<Response> {
    return this.world.http.fetch(this, url, init);
  }

  probe<M>(options?: ActorOptions): Probe<M> {
    const inbox = this.inbox({ name: "probe", ...options });
    return new ProbeSelf(actorOf(inbox), this.world.host) as Probe as Probe<M>;
  }
}

/** The world behind a test system. Anything else is refused. */
export function worldOf(system: unknown): World {
  if (system instanceof TestKernel) return system.world;
  throw invalid("system", "the one that withTestSystem or simulate gives", system);
}
