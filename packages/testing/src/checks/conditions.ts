import { checkFunction, checkText, isError, show } from "#core";
import { Violation } from "./violation.js";
import { indent } from "./waits.js";

interface Condition {
  readonly check: "always" | "eventually";
  readonly name: string;
  readonly test: () => unknown;
}

/** What the user's `run` has said must hold. */
export class Conditions {
  readonly always: Condition[] = [];
  readonly eventually: Condition[] = [];

  add(check: Condition["check"], name: string, test: () => unknown): void {
    checkText(`the first argument of ${check}`, name);
    checkFunction(`the condition "${name}"`, test);
    this[check].push({ check, name, test });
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
  const isPromise = typeof (result as PromiseLike<unknown> | null)?.then === "function";
  if (isPromise) (result as PromiseLike<unknown>).then(undefined, () => {});
  const given = isPromise ? "a promise; only `eventually` can wait" : show(result);
  return violated(condition, result === false ? [] : [`It must return a boolean or nothing, but gave ${given}`]);
}

function threw(condition: Condition, error: unknown): Violation {
  return violated(condition, (isError(error) ? error.message : show(error)).split("\n"), error);
}

function violated({ check, name }: Condition, detail: readonly string[], cause?: unknown): Violation {
  const text = check === "always" ? `"${name}" does not always hold` : `"${name}" never comes to hold`;
  return new Violation(check, text + indent(detail), name, cause);
}
