/** What one actor and all its replacements have done so far. Decisions are addressed by these counts. */
export class ActorCounters {
  /** Messages that were sent to it, and that it took. */
  sent = 0;
  taken = 0;
  starts = 0;
  exits = 0;
  /** How often its code has run, from one suspension to the next. */
  steps = 0;
  private visits = 0;

  constructor(
    /** Its path or label, with "#2" and so on if another had that first. */
    readonly name: string,
    /** Whether the user allows faults here. */
    readonly targeted: boolean,
  ) {}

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

/** Whether `pattern` matches the actor `name`. A string matches that path, and every path below it. */
export function matchesActor(pattern: string | RegExp, name: string): boolean {
  return typeof pattern === "string" ? name === pattern || name.startsWith(`${pattern}/`) : name.search(pattern) >= 0;
}
