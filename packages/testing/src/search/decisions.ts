import type { ReadyQueue, Strand } from "../virtual/strand.js";

/** Something that the search can do to a run. */
export type FaultKind =
  | "crash-before"
  | "crash-after"
  | "kill"
  | "failed-init"
  | "stall"
  | "hung-cleanup"
  | "fault-point"
  | "late-timer"
  | "process-death"
  | "drop"
  | "delay";

export const DEFAULT_FAULTS: readonly FaultKind[] = [
  "crash-before",
  "crash-after",
  "kill",
  "failed-init",
  "stall",
  "hung-cleanup",
  "fault-point",
  "late-timer",
];
export const FAULT_KINDS: readonly FaultKind[] = [...DEFAULT_FAULTS, "process-death", "drop", "delay"];

/**
 * A fault, or a change of schedule:
 *
 *   yield    A strand lets others go first.
 *   pass     The same, at a turn that has no position among an actor's steps, such as one of the kernel's.
 *   overlap  The next turn begins before the promise reactions of this one have all run.
 *   vary     Latency is added.
 */
export type Kind = FaultKind | (typeof SCHEDULE_KINDS)[number];

export const SCHEDULE_KINDS = ["yield", "pass", "overlap", "vary"] as const;

/** Milliseconds of a pause that shrinking tries: some shorter and some longer than common timeouts. */
export const PAUSES = [1, 20, 150, 1200, 6000, 12_000];
/** A strand that yields this often waits, in effect, until the others have nothing left to do. */
export const HOLD = 200;

/**
 * One departure from a run in which nothing fails and everyone runs in turn. It is addressed by what the user's code
 * does, and not by how the kernel does it, so that it keeps its meaning in a smaller workload and in a later release.
 */
export interface Decision {
  readonly kind: Kind;
  /** An actor's path, or the name of a fault point. */
  readonly who: string;
  /**
   * Which of its messages, starts, exits, timers or passes, from 1. For a kill, a stall or a yield, see
   * `ActorCounters.suspension`.
   */
  readonly at: number;
  /** Milliseconds, or turns given up. 1 where there is nothing to measure. */
  readonly size: number;
  /** The message that a fault hit, by name. It tells whether a token still means what it did. */
  readonly hit?: string | undefined;
}

/** A point in a run at which a fault or a change of schedule is possible. */
export interface Offer {
  readonly kind: Kind;
  readonly who: string;
  readonly at: number;
  /** With `PAUSES`, any number of milliseconds may be chosen. */
  readonly sizes: readonly number[];
  /** A fault here would leave little to test: it ends a root or a first start, or is in the last shutdown. */
  readonly marginal: boolean;
  /** Stands for the place in the code. It is the same for like actors that do the same, and in every run. */
  readonly site: number;
  /** Above 1 where bugs are likelier: just after a restart, or a send. */
  readonly aim: number;
  /** The milliseconds that the timer or the round trip was to take, or 0. */
  readonly usual: number;
  /** Whether that timer or round trip is one of a dead actor's code. */
  readonly orphan: boolean;
  /** Whether an actor began it together with another, as the requests of a quorum are, or a request and its timeout. */
  readonly racing: boolean;
}

/** A decision, with the sizes that it could have had. */
export interface Taken extends Decision {
  readonly sizes: readonly number[];
}

/** What a chooser may ask about the run. */
export interface RunView {
  readonly now: number;
  readonly phase: "work" | "calm" | "shutdown";
  readonly faults: number;
  /** Whether a pause is going on, so that one of the timers is the search's own. */
  readonly paused: boolean;
  /** The milliseconds until each timer that is running, in rising order and without repeats. */
  timeouts(): number[];
}

/** Makes the decisions of one run. */
export interface Chooser {
  /** Answers an offer with a size, or with 0 to pass. */
  choose(offer: Offer, run: RunView): number;
  /** If set, it decides who runs, in place of yields that are chosen ahead. */
  readonly order?: Order | undefined;
}

/** Decides who runs, turn by turn. What it does is recorded as yields, so a script can repeat it. */
export interface Order {
  /** Whether `strand` lets the others, of which there is at least one, go first. */
  passes(strand: Strand, others: ReadyQueue, run: RunView): boolean;
  /** A turn is over. It was `idle` if an actor only began to wait, or looked and went on waiting. */
  turned(strand: Strand, idle: boolean): void;
  /** A promise reaction of the program runs. It is `contested` if some strand could take a turn instead. */
  reacting?(contested: boolean): void;
}

export function isFault({ kind }: { kind: Kind }): boolean {
  return kind !== "yield" && kind !== "overlap" && kind !== "pass" && kind !== "vary";
}

export function isDeath({ kind }: { kind: Kind }): boolean {
  return kind === "crash-before" || kind === "crash-after" || kind === "kill" || kind === "process-death";
}

type Place = Pick<Decision, "kind" | "who" | "at">;

export function samePlace(a: Place, b: Place): boolean {
  return a.at === b.at && a.kind === b.kind && a.who === b.who;
}

/** Takes these decisions and no others. */
export function scripted(decisions: readonly Decision[]): Chooser {
  const byPosition = new Map<number, Decision[]>();
  for (const decision of decisions) byPosition.set(decision.at, [...(byPosition.get(decision.at) ?? []), decision]);
  return { choose: (offer) => byPosition.get(offer.at)?.find((decision) => samePlace(decision, offer))?.size ?? 0 };
}
