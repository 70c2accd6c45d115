// What is measured. docs/benchmarks.md describes each workload; the Erlang modules repeat these constants.

export const RING_SIZE = 1000;
export const CALL_TIMEOUT = 5000;
/** OTP's cost for a restart grows with the number in its window, so each supervisor sees only this many. */
export const CRASHES_PER_SUPERVISOR = 100;
export const FORK_JOIN_WORKERS = 60;
export const CHAMENEOS = 100;
export const BIG_ACTORS = 120;
export const KINDS = 20;
export const CALLERS = 100;

/** Before Node 24, an AsyncLocalStorage adds hooks to every promise. */
const CONTAIN_TARGET = parseInt(process.versions.node) >= 24 ? 2 : 1.3;

export interface Workload {
  /** What a sample's size counts. */
  readonly unit: string;
  /**
   * "steady": the rate does not depend on the size, so each contender runs as many multiples of `size` as fill a
   * sample's time. "burst": everyone runs exactly `size`. "memory": one sample of `size`, in bytes for each.
   */
  readonly kind: "steady" | "burst" | "memory";
  readonly size: number;
  /** The least ratio to Erlang on one scheduler, or the most bytes. */
  readonly target?: number;
  /** The result that a sample must compute. Its size by default. */
  readonly expected?: (size: number) => number;
}

const workloads = {
  "servers-plain": { unit: "calls", kind: "steady", size: CALLERS * KINDS, target: 3 },
  "servers-async": { unit: "calls", kind: "steady", size: CALLERS * KINDS, target: 2.5 },
  "servers-nested": { unit: "calls", kind: "steady", size: CALLERS * KINDS, target: 2 },
  "servers-contain": { unit: "calls", kind: "steady", size: CALLERS * KINDS, target: CONTAIN_TARGET },
  "ping-pong": { unit: "messages", kind: "steady", size: 1000, target: 3 },
  ring: { unit: "messages", kind: "steady", size: RING_SIZE, target: 3 },
  "ring-resource": { unit: "messages", kind: "steady", size: RING_SIZE, target: 2 },
  "call-yield": { unit: "calls", kind: "steady", size: 1000, target: 5 },
  "call-await": { unit: "calls", kind: "steady", size: 1000, target: 3 },
  spawn: { unit: "actors", kind: "steady", size: 100, target: 1.5 },
  "spawn-inline": { unit: "actors", kind: "steady", size: 100 },
  "spawn-burst": { unit: "actors", kind: "burst", size: 100_000, target: 1.2 },
  restart: { unit: "restarts", kind: "steady", size: CRASHES_PER_SUPERVISOR, target: 1 },
  counting: { unit: "messages", kind: "burst", size: 1_000_000, target: 1 },
  "fork-join": { unit: "messages", kind: "burst", size: FORK_JOIN_WORKERS * 10_000, target: 1 },
  "fork-join-create": { unit: "actors", kind: "burst", size: 40_000, target: 1 },
  chameneos: { unit: "meetings", kind: "steady", size: 1000, target: 1, expected: (size) => 2 * size },
  big: { unit: "pings", kind: "steady", size: BIG_ACTORS * 10, target: 1 },
  skynet: { unit: "leaves", kind: "burst", size: 1_000_000, target: 1, expected: (size) => (size * (size - 1)) / 2 },
  "idle-actor": { unit: "actors", kind: "memory", size: 100_000, target: 600 },
  "idle-server": { unit: "servers", kind: "memory", size: 100_000, target: 1500 },
} satisfies Record<string, Workload>;

export type WorkloadName = keyof typeof workloads;
export const WORKLOADS: Record<WorkloadName, Workload> = workloads;
