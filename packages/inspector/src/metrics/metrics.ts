import { targetOf, checkCount, checkOptions, invalid, isThreadProxy, kernelOf, SnapshotWalk } from "#core";
import type { Kernel } from "#core";
import { Counter, Gauge, Registry } from "prom-client";
import { TroupeError, type ActorSnapshot, type System, type SystemEvent } from "troupe";
import { CallTimer } from "./call-timer.js";
import { PathLabels } from "./path-labels.js";

/** Options of `createMetrics`. */
export interface MetricsOptions {
  /** A prom-client registry to add the metrics to. A new one by default. */
  readonly registry?: Registry | undefined;
  /** The upper bounds of the call-time histogram, in milliseconds, rising. With none, calls are not timed. */
  readonly callBuckets?: readonly number[] | undefined;
  /** The most paths that get a label of their own; 1000 by default. */
  readonly maxPaths?: number | undefined;
}

/** A system's Prometheus metrics. */
export interface Metrics {
  /** Serve `await registry.metrics()`, with `registry.contentType`. */
  readonly registry: Registry;
  /** Stops measuring, and takes the metrics out of the registry. */
  close(): void;
}

const CALL_BUCKETS = [0.1, 0.5, 1, 5, 10, 50, 100, 500, 1000, 5000];

const NAMES = {
  restarts: "troupe_restarts_total",
  crashes: "troupe_crashes_total",
  giveUps: "troupe_give_ups_total",
  deadLetters: "troupe_dead_letters_total",
  actors: "troupe_actors",
  mail: "troupe_mailbox_messages",
  longest: "troupe_mailbox_longest_messages",
  calls: "troupe_call_duration_seconds",
};

/**
 * Begins to count a system's restarts, crashes and dead letters and to time its calls, by supervised path. Mailboxes
 * are measured at each scrape. Each call is counted; beyond 1,000 a second to one path, a sample is timed. Throws
 * `duplicate` if the registry holds these metrics already.
 *
 * @example
 * const { registry } = createMetrics(system);
 * const text = await registry.metrics(); // Serve this at /metrics.
 */
export function createMetrics(system: System, options: MetricsOptions = {}): Metrics {
  const kernel = kernelOf(system);
  checkOptions("the options of createMetrics", options, ["registry", "callBuckets", "maxPaths"]);
  const { registry = new Registry(), callBuckets = CALL_BUCKETS, maxPaths = 1000 } = options;
  if (typeof registry?.registerMetric !== "function") throw invalid("registry", "a prom-client Registry", registry);
  const rises = (ms: number, i: number): boolean => Number.isFinite(ms) && ms > (callBuckets[i - 1] ?? 0);
  if (!Array.isArray(callBuckets) || !callBuckets.every(rises)) {
    throw invalid("callBuckets", "a rising list of positive, finite milliseconds", callBuckets);
  }
  const taken = Object.values(NAMES).find((name) => registry.getSingleMetric(name) !== undefined);
  if (taken !== undefined) {
    throw new TroupeError("duplicate", `the registry has ${taken} already; give each system a registry of its own`);
  }
  const labels = new PathLabels(kernel, checkCount("maxPaths", maxPaths, 1));
  const stops = [countEvents(kernel, registry, labels)];
  if (callBuckets.length > 0) stops.push(timeCalls(kernel, registry, labels, callBuckets));
  measureMailboxes(kernel, registry, labels);
  stops.push(() => Object.values(NAMES).forEach((name) => registry.removeSingleMetric(name)));
  return { registry, close: () => stops.splice(0).forEach((stop) => stop()) };
}

function countEvents(system: Kernel, registry: Registry, labels: PathLabels): () => void {
  const counter = (name: string, help: string): Counter =>
    new Counter({
      name,
      help,
      labelNames: ["path"],
      registers: [registry],
      // Prometheus sees no increase in a series that first appears at 1.
      collect() {
        for (const path of labels.declared) this.inc({ path }, 0);
      },
    });
  const restarts = counter(NAMES.restarts, "Deaths that a supervisor answered with a restart.");
  const crashes = counter(NAMES.crashes, "Crashes of actors and of event handlers.");
  const giveUps = counter(NAMES.giveUps, "Times that a supervisor gave up.");
  const deadLetters = new Counter({
    name: NAMES.deadLetters,
    help: "Messages that nobody handled.",
    labelNames: ["path", "cause"],
    registers: [registry],
  });

  function learn({ type, ref }: SystemEvent): void {
    const { actor } = targetOf(ref);
    // A supervisor has all its child entries by the time that its first child is spawned.
    const supervisor = type === "spawn" ? actor?.parent : actor;
    if (supervisor === undefined) return;
    labels.learnFrom(supervisor);
    if (type === "spawn" || !isThreadProxy(supervisor)) return;
    if (supervisor.parent !== undefined && labels.of(supervisor.name) !== supervisor.name) return;
    const walk = new SnapshotWalk(system, [supervisor], { timeout: Infinity, contents: false });
    // A snapshot taken without the root's supervisor cannot tell that the root is a declared child.
    void walk.then(({ actors: [root] }) => root && labels.learnFromSnapshot([{ ...root, dynamic: false }]));
  }

  return system.subscribe((event) => {
    if (event.type === "exit") return;
    if (event.type === "spawn" || event.type === "start") return learn(event);
    const path = labels.of(event.ref.name);
    if (event.type === "restart") restarts.inc({ path });
    else if (event.type === "crash" || event.type === "handler-crash") crashes.inc({ path });
    else if (event.type === "give-up") giveUps.inc({ path });
    else if (event.type === "dead-letter") deadLetters.inc({ path, cause: event.cause });
  });
}

function timeCalls(system: Kernel, registry: Registry, labels: PathLabels, buckets: readonly number[]): () => void {
  const timer = new CallTimer(system.host, labels, [...buckets]);
  const help = "Time from a call to its reply or failure, by the path that was called.";
  timer.register({ name: NAMES.calls, help, registers: [registry] });
  return system.listenToCalls(timer);
}

interface Load {
  actors: number;
  mail: number;
  longest: number;
}

function measureMailboxes(system: Kernel, registry: Registry, labels: PathLabels): void {
  /** The gauges of one scrape share one snapshot. */
  let scrape: Promise<Map<string, Load>> | undefined;

  async function measure(): Promise<Map<string, Load>> {
    const { actors } = await system.snapshot();
    scrape = undefined;
    labels.learnFromSnapshot(actors);
    const loads = new Map<string, Load>();
    const loadOf = (name: string): Load => {
      const path = labels.of(name);
      let load = loads.get(path);
      if (load === undefined) loads.set(path, (load = { actors: 0, mail: 0, longest: 0 }));
      return load;
    };
    const add = ({ id, name, mailboxSize, children, entities }: ActorSnapshot): void => {
      const load = loadOf(name);
      if (id !== undefined) load.actors++;
      load.mail += mailboxSize;
      load.longest = Math.max(load.longest, mailboxSize);
      children.forEach(add);
      if (entities === undefined) return;
      // A snapshot lists only some of the entities, and has the totals.
      const unlisted = loadOf(`${name}/`);
      unlisted.actors += entities.running - children.filter((child) => child.id !== undefined).length;
      unlisted.mail += children.reduce((rest, child) => rest - child.mailboxSize, entities.mail);
    };
    actors.forEach(add);
    return loads;
  }

  const gauge = (field: keyof Load, help: string): Gauge =>
    new Gauge({
      name: NAMES[field],
      help,
      labelNames: ["path"],
      registers: [registry],
      async collect() {
        const loads = await (scrape ??= measure());
        this.reset();
        for (const [path, load] of loads) this.set({ path }, load[field]);
      },
    });
  gauge("actors", "Living actors.");
  gauge("mail", "Messages that wait in mailboxes.");
  gauge("longest", "Messages in the longest mailbox.");
}
