import { hashText } from "./hash.js";

/** What one actor and all its replacements have done so far. Decisions are addressed by these counts. */
export class ActorCounters {
  /** Messages that were sent to it, and that it took. */
  sent = 0;
  taken = 0;
  starts = 0;
  exits = 0;
  /** Its timers that have come due. */
  timers = 0;
  /** Its turns that had no position as a suspension. */
  passes = 0;
  /** The last of its steps after which an overlap was offered. */
  overlapped = -1;
  /** Stands for its name without numbers, which actors that run the same code often share. */
  readonly group: number;
  /** Stands for its name. */
  readonly id: number;
  /** How often its code has run, from one suspension to the next. */
  steps = 0;
  private visits = 0;

  constructor(
    /** Its path or label, with "#2" and so on if another had that first. */
    readonly name: string,
    /** Whether the user allows faults here. */
    readonly targeted: boolean,
  ) {
    this.group = hashText(name.replace(/#?\d+/g, ""));
    this.id = hashText(name);
  }

  step(): void {
    this.steps++;
    this.visits = 0;
  }

  /**
   * The position of a suspension: 2n when the actor is first scheduled after its step n, and 2n + 1 the next time,
   * which is when it has been woken. Any further turns that the kernel takes without a step have no position.
   */
  suspension(): number | undefined {
    return this.visits < 2 ? 2 * this.steps + this.visits++ : undefined;
  }
}

export function describeStep({ steps }: ActorCounters): string {
  return steps === 0 ? "before its first step" : `after its step ${steps}`;
}

/** Whether `pattern` matches the actor `name`. A string matches that path, and every path below it. */
export function matchesActor(pattern: string | RegExp, name: string): boolean {
  return typeof pattern === "string" ? name === pattern || name.startsWith(`${pattern}/`) : name.search(pattern) >= 0;
}
