/** Something that the search can do to a run. */
export type FaultKind =
  "crash-before" | "crash-after" | "kill" | "failed-init" | "stall" | "hung-cleanup" | "fault-point" | "drop" | "delay";

export const DEFAULT_FAULTS: readonly FaultKind[] = [
  "crash-before",
  "crash-after",
  "kill",
  "failed-init",
  "stall",
  "hung-cleanup",
  "fault-point",
];
export const FAULT_KINDS: readonly FaultKind[] = [...DEFAULT_FAULTS, "drop", "delay"];

/** A fault, or a change of schedule: "yield" lets other strands go first, and "vary" adds latency. */
export type Kind = FaultKind | "yield" | "vary";

/**
 * One departure from a run in which nothing fails and everyone runs in turn. It is addressed by what the user's code
 * does, and not by how the kernel does it, so that it keeps its meaning in a smaller workload and in a later release.
 */
export interface Decision {
  readonly kind: Kind;
  /** An actor's path, or the name of a fault point. */
  readonly who: string;
  /**
   * Which of its messages, starts, exits or passes, from 1. For a kill, a stall or a yield, see
   * `ActorCounters.suspension`.
   */
  readonly at: number;
  /** Milliseconds, or turns given up. 1 where there is nothing to measure. */
  readonly size: number;
}

/** A point in a run at which a fault or a change of schedule is possible. */
export interface Offer {
  readonly kind: Kind;
  readonly who: string;
  readonly at: number;
  readonly sizes: readonly number[];
  /** A fault here would leave little to test: it hits a root, a first start or the last shutdown. */
  readonly marginal: boolean;
}

/** A decision, with the offer that it answered. */
export type Taken = Offer & Decision;

/** Answers each offer with a size, or with 0 to pass. */
export type Chooser = (offer: Offer) => number;

export function isFault({ kind }: { kind: Kind }): boolean {
  return kind !== "yield" && kind !== "vary";
}

export function samePlace(a: Omit<Decision, "size">, b: Omit<Decision, "size">): boolean {
  return a.at === b.at && a.kind === b.kind && a.who === b.who;
}

/** Takes these decisions and no others. */
export function scripted(decisions: readonly Decision[]): Chooser {
  const byPosition = new Map<number, Decision[]>();
  for (const decision of decisions) byPosition.set(decision.at, [...(byPosition.get(decision.at) ?? []), decision]);
  return (offer) => byPosition.get(offer.at)?.find((decision) => samePlace(decision, offer))?.size ?? 0;
}
