/** What a run can fail: one of the user's conditions, an exception, or a check that is built in. */
export type Check = "always" | "eventually" | "exception" | "whole" | "leaks" | "unanswered" | "deadlock" | "steps";

/** Why a run failed. */
export class Violation {
  constructor(
    readonly check: Check,
    readonly text: string,
    /** The name of the user's condition. */
    readonly name = "",
    readonly cause?: unknown,
    /** The line that declared the condition. */
    readonly source?: string,
  ) {}
}

/** Whether two failures are of the same check. Shrinking and replay must keep the original failure. */
export function sameCheck(a: Pick<Violation, "check" | "name"> | undefined, b: typeof a): boolean {
  return a?.check === b?.check && a?.name === b?.name;
}
