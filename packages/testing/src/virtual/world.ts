import { pino } from "pino";
import { allActors, SYSTEM_OPTIONS, type Actor, type Kernel } from "#core";
import type { SystemOptions } from "troupe";
import { MemoryCluster } from "../outside/cluster.js";
import { MemoryHttp } from "../outside/http.js";
import { MemoryWorkers } from "../outside/workers.js";
import { TestKernel } from "../unit/test-system.js";
import type { Globals } from "./globals.js";
import { VirtualHost } from "./host.js";
import type { Strand } from "./strand.js";
import type { UserTimer } from "./user-timer.js";

const silent = pino({ level: "silent" }, { write() {} });

/** Some code that was given to `World.launch`, and how it has ended. */
export interface Launched<T> {
  outcome: { readonly value: T } | { readonly error: unknown } | undefined;
}

/**
 * The virtual host of one test or run, and the systems on it. This class injects nothing; `Run` overrides `fault`,
 * `vary` and `note`, through which a simulated network takes part in the search.
 */
export class World {
  readonly host: VirtualHost;
  readonly systems: TestKernel[] = [];
  readonly userTimers = new Map<number, UserTimer>();
  /** Each is called when the faults stop, to undo any that lasts, such as a partition. */
  readonly healers: (() => void)[] = [];
  /** Each tells whether a test's network has parted two systems. */
  readonly partings: ((a: Kernel, b: Kernel) => boolean)[] = [];
  readonly http = new MemoryHttp(this);
  globals: Globals | undefined = undefined;
  /** Whether the program has called `Math.random`. */
  drewRandom = false;
  /** The systems of simulated threads and processes, each with the test's own system that it is below. */
  private readonly homes = new WeakMap<Kernel, Kernel>();
  private closing = false;

  /** Unless `inMemory`, threads, processes, cluster nodes and HTTP children are real. */
  constructor(
    seed: number,
    private readonly defaults: SystemOptions,
    inMemory = true,
  ) {
    this.host = new VirtualHost(seed);
    if (inMemory)
      this.host.standIns = { workers: new MemoryWorkers(this), cluster: new MemoryCluster(this), http: this.http };
  }

  /** Makes one more system on this host. It is checked and shut down with the first. */
  addSystem(options: SystemOptions = {}): TestKernel {
    const system = this.createSystem(options);
    // The test's code runs on after a tree has given up, and what it starts then must not count as a leak.
    if (this.closing) void system.shutdown();
    return system;
  }

  protected createSystem(options: SystemOptions): TestKernel {
    const inherited = Object.entries(this.defaults).filter(([key]) => SYSTEM_OPTIONS.includes(key));
    const merged: SystemOptions = { ...Object.fromEntries(inherited), ...options };
    const system = new TestKernel({ ...merged, logger: merged.logger ?? silent }, this);
    this.systems.push(system);
    return system;
  }

  /** Makes the system of a worker. It is checked with the others, but ends as its `parent` says. */
  addWorker(options: SystemOptions, parent: Kernel): TestKernel {
    const system = this.createSystem(options);
    this.homes.set(system, this.homeOf(parent));
    return system;
  }

  removeWorker(system: TestKernel): void {
    this.systems.splice(this.systems.indexOf(system), 1);
  }

  isWorker(system: Kernel): boolean {
    return this.homes.has(system);
  }

  homeOf(system: Kernel): Kernel {
    return this.homes.get(system) ?? system;
  }

  areParted(a: Kernel, b: Kernel): boolean {
    return this.partings.some((parted) => parted(this.homeOf(a), this.homeOf(b)));
  }

  /** Kills an actor as the end of its process would: nothing that its async code waits for will come. */
  halt(strand: Strand): void {
    strand.halted = true;
    for (const timer of this.userTimers.values()) if (timer.author === strand) timer.close();
    strand.actor!.kill();
  }

  /** Offers a fault at the point `name`. Gives 0 for none, or else one of `sizes`, which shrinks toward the first. */
  fault(_name: string, _sizes: readonly number[]): number {
    return 0;
  }

  /** Like `fault`, for what is no fault and may happen any number of times, such as latency. */
  vary(_name: string, _sizes: readonly number[]): number {
    return 0;
  }

  /** Adds a line to the timeline, if one is being kept. */
  note(_about: string, _text: string): void {}

  get actors(): Actor[] {
    return this.systems.length === 1 ? allActors(this.systems[0]!) : this.systems.flatMap(allActors);
  }

  /** The test's strand, and that of every living actor. */
  get strands(): Strand[] {
    return [this.host.test, ...this.actors.map((actor) => this.host.strandOf(actor))];
  }

  /** Runs `code` as the test's own, in a turn of the host. */
  launch<T>(code: () => T | PromiseLike<T>): Launched<T> {
    const { host } = this;
    const launched: Launched<T> = { outcome: undefined };
    const end = (outcome: Launched<T>["outcome"]): void => {
      launched.outcome = outcome;
      host.timersChanged();
    };
    host.post(host.test, () => {
      new Promise<T>((resolve) => resolve(code())).then(
        (value) => end({ value }),
        (error) => end({ error }),
      );
    });
    return launched;
  }

  /** Shuts the systems down, youngest first. */
  async shutdown(): Promise<void> {
    this.closing = true;
    for (const system of this.systems.toReversed()) if (!this.isWorker(system)) await system.shutdown();
  }
}
