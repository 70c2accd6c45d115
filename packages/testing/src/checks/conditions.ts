import { checkFunction, checkText, isError, show, isThenable } from "#core";
import { callSite, stackHere } from "../report/source.js";
import { Violation } from "./violation.js";
import { indent } from "./waits.js";

interface Condition {
  readonly check: "always" | "eventually" | "sometimes";
  readonly name: string;
  readonly test: () => unknown;
  /** Where it was declared, in a run that looks for source lines. */
  readonly source: string | undefined;
}

/** What the user's `run` has said must hold. */
export class Conditions {
  readonly always: Condition[] = [];
  readonly eventually: Condition[] = [];
  /** Whether each `sometimes` has held in this run. */
  readonly reached = new Map<string, boolean>();
  /** Those that have not held yet. */
  private sometimes: Condition[] = [];

  constructor(private readonly located: boolean) {}

  add(check: Condition["check"], name: string, test: () => unknown): void {
    checkText(`the first argument of ${check}`, name);
    checkFunction(`the condition "${name}"`, test);
    this[check].push({ check, name, test, source: this.located ? callSite(stackHere()) : undefined });
    if (check === "sometimes" && !this.reached.has(name)) this.reached.set(name, false);
  }

  /** Notes each `sometimes` that holds now. One that throws, or gives no boolean, is a mistake in the test. */
  noteReached(): Violation | undefined {
    for (const condition of this.sometimes) {
      try {
        const result = condition.test();
        if (result === false) continue;
        if (result !== true) return violated(condition, [`It must return a boolean, but gave ${show(result)}`]);
        this.reached.set(condition.name, true);
        this.sometimes = this.sometimes.filter(({ name }) => name !== condition.name);
      } catch (error) {
        return threw(condition, error);
      }
    }
    return undefined;
  }

  brokenInvariant(): Violation | undefined {
    for (const condition of this.always) {
      try {
        const violation = judge(condition, condition.test());
        if (violation !== undefined) return violation;
      } catch (error) {
        return threw(condition, error);
      }
    }
    return undefined;
  }

  async unmetGoal(): Promise<Violation | undefined> {
    for (const condition of this.eventually) {
      try {
        const violation = judge(condition, await condition.test());
        if (violation !== undefined) return violation;
      } catch (error) {
        return threw(condition, error);
      }
    }
    return undefined;
  }
}

/** Any other result is refused, so that a count or a promise never passes for true. */
function judge(condition: Condition, result: unknown): Violation | undefined {
  if (result === true || result === undefined) return undefined;
  const isPromise = isThenable(result);
  if (isPromise) (result as PromiseLike<unknown>).then(undefined, () => {});
  const given = isPromise ? "a promise; only `eventually` can wait" : show(result);
  return violated(condition, result === false ? [] : [`It must return a boolean or nothing, but gave ${given}`]);
}

function threw(condition: Condition, error: unknown): Violation {
  return violated(condition, (isError(error) ? error.message : show(error)).split("\n"), error);
}

const VERDICTS = { always: "does not always hold", eventually: "never comes to hold", sometimes: "cannot be judged" };

function violated({ check, name, source }: Condition, detail: readonly string[], cause?: unknown): Violation {
  const text = `"${name}" ${VERDICTS[check]}${indent(detail)}`;
  return new Violation(check === "sometimes" ? "exception" : check, text, name, cause, source);
}
