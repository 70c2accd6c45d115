import { RETURN, THROW, type Mode } from "./status.js";
import { Wait } from "../scheduler/wait.js";

/** What a poll returns to make the body unwind from where it waits. */
export const RETURN_NOW: unique symbol = Symbol("return");

/** A wait that is over already: it resumes the body in a given way, at the actor's next step. */
export class Resumption extends Wait<unknown> {
  constructor(
    private readonly mode: Mode,
    private readonly value: unknown,
  ) {
    super();
  }

  get description(): string {
    return "its turn";
  }

  poll(): unknown {
    if (this.mode === THROW) throw this.value;
    return this.mode === RETURN ? RETURN_NOW : this.value;
  }

  cancel(): void {}
}
